"""From counts to answers. Only `cubes` needs the study and the ledger: all else is made from the cubes."""
