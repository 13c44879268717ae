"""`observe=queue`: each port is told its place among the EVs that share its limits.

Stations report what their EVs can take, give and need (`reports.py`). Each limit ranks the reports
and adds them up (`sums.py`). `blocks.py` names what a port then observes. Nothing here decides for
a station.
"""
