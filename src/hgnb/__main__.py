from hgnb.cli import main

main()
