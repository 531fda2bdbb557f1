from semichart.errors import *
from semichart.rules import *
from semichart.tables import *
from semichart.semirings import *
from semichart.inference import *
from semichart.forest import *
