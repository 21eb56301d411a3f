"""The kernel `slots` on any network: sites that are linked in any way, with rates of their own."""
