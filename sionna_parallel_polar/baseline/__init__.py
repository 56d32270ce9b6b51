"""The 5G LDPC code as a rival, for the simulator. Internal."""
