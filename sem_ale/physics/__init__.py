"""What users declare, one file for each piece: its unknowns, its terms and its energies."""
