"""The names of the files and subfolders in a results folder."""

from pathlib import Path

# Shared by all studies.
DATABASE = "mlflow.db"
ARTIFACTS = "mlartifacts"

# In a study's own folder.
TABLES = ("optimum.csv", "required_tpnr.csv", "gain.csv", "claims.csv")
RESULTS = ("report.html", *TABLES, "study.yaml", "figures")  # all that is derived from the cubes

# The workflow's state, relative to the study's folder.
RUN_FOLDER = Path(".run")
REQUEST = RUN_FOLDER / "request.json"
SIMULATED = RUN_FOLDER / "simulated"
TRACKED = RUN_FOLDER / "tracked"
STORE_SEEN = RUN_FOLDER / "store"
