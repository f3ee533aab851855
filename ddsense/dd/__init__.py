"""The paper's mathematics: Zak transforms, Zadoff-Chu pilots, ambiguity, the I/O relation, MMSE."""
