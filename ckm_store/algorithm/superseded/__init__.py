"""Revision 1 of every policy, frozen, so that the clusterings of format 0001 go on and replay."""
