from tlpe_stream.cli.app import main

main()
