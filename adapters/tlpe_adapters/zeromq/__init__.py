"""PUB/SUB without a broker.

The last part of a message holds one or more whole C37.118 frames. A part before it is a topic.
"""

from tlpe_adapters.zeromq.publisher import Publisher
