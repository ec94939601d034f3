collect_ignore_glob = ["*/make_files.py"]  # Or --doctest-modules would import them.
