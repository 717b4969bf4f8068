"""Plans a whole building, and prices the ageing of its batteries.

After Slaifstein, Chandra Mouli, Ramirez-Elizondo and Bauer, "Ageing-aware Energy Management for
Residential Multi-Carrier Energy Systems".
"""
