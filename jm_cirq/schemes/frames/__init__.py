"""Schemes that read parts of an operator sharply, each in orbitals of its own.

A *frame* is an orbital rotation before the mask. Its *fragment* is the part of the operator that is
diagonal after it, and so is read whole in every shot. A *rail* is a set of modes that a frame mixes
only among themselves: those of one spin, or all if the operator mixes the spins. A *spread* is a
standard deviation in one shot.
"""
