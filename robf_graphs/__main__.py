from robf_graphs.cli import main

main()
