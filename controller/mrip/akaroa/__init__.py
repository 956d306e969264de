"""What Akaroa2's users rely on: `akrun`, its settings file and report, and a prefix to build on."""
