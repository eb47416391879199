"""What the Snakemake rules need to know and do. Imports neither DOLFINx nor MPI."""

CONFIG_VARIABLE = "STOKESMETHODS_CONFIG"
"""How `stokesmethods run` names the config: Snakemake's own reader refuses UTF-16, for one."""
OWNER_FILE = ".config"
"""The file in a report's folder that names the config which the report was made from."""
