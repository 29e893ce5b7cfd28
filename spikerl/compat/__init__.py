"""All that exists only for programs and runs of earlier releases.

Nothing below this package knows of it. formats.py translates what was stored, as `runs` loads it.
Importing the package attaches task_members.py and methods.py to today's classes.
"""

from spikerl.compat import methods, task_members
from spikerl.compat.formats import upgrade_checkpoint, view_from_history

methods.attach()
task_members.attach()
