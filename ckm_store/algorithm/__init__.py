"""The pure core: points go in, events come out. No SQL, clock or I/O."""
