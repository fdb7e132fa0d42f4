"""The trained model, word look-ups and vector files.

Opening a model should be quick. So the modules that it needs import `scipy`, which loads
`scipy.sparse` at its first use, and leave other slow imports to the functions that need them.
"""
