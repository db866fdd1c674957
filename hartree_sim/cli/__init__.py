"""The ``hartree-sim`` command. No physics.

``app`` declares the subcommands, and each has a module of its own name that handles it. They share
``request``, ``printing``, ``figures``, ``progress``, ``cluster`` and ``exit_status``.
"""
