from cutfeec.cli import command

command()
