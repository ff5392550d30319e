"""The paper's tables and the speed comparison, which `mbtrack bench` runs."""
