"""The GMSK modem's bursts and its coherent receiver, in NumPy. Not a public interface."""
