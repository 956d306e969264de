"""Record what models written with SimPy, Ciw or salabim do. None of them is imported here."""
