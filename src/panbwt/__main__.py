from panbwt._cli import main

main()
