"""Users' tables: from a file to cells, to named columns, to network inputs."""
