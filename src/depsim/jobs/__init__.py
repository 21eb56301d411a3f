"""What a job is, what it costs and what it records. Plain data: nothing here simulates."""
