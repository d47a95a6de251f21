from .expectation import em as em
from .online import Filter as Filter
