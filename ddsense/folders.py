"""The names of what a results folder holds."""

# Shared by all studies.
DATABASE = "mlflow.db"

# In a study's own folder.
TABLES = ("optimum.csv", "required_tpnr.csv", "gain.csv", "claims.csv")
RESULTS = ("report.html", *TABLES, "study.yaml", "figures")  # all that follows from the cubes
RUN_FOLDER = ".run"
REQUEST = f"{RUN_FOLDER}/request.json"
TRACKED = f"{RUN_FOLDER}/tracked"
