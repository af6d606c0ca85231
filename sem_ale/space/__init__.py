"""The discretisation in space: topology, nodes, geometry, faces and constraints.

Every layer above builds on it. It is not part of the public interface.
"""
