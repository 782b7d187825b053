from fixbus.cli import main

main()
