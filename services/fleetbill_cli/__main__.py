from fleetbill_cli.main import main

main()
