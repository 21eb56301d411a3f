from depsim.cli import main

main()
