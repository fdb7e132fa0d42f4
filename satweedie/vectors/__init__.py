"""The trained model, word composition and vector files.

Opening a model should be quick. So modules on its way import `scipy`, which loads `scipy.sparse` at
its first use, and leave other slow imports to the functions that need them.
"""
