"""Verify a cyber-physical model under millions of scenarios.

The public interface is the command line, the config and the result files. Every module in this
package is internal and may change between releases.
"""

__version__ = "0.2.0"
