id: streamfec_udp_source
label: UDP Packet Source
category: '[StreamFEC]/6 Sockets and Voice'
flags: [python, throttle]

parameters:
-   id: host
    label: Listen Host
    dtype: string
    default: 127.0.0.1
-   id: port
    label: Port
    dtype: int
    default: '7000'

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true

asserts:
- ${ 0 <= port <= 65535 }

templates:
    imports: from gnuradio import streamfec
    make: streamfec.udp_source(${host}, ${port})

documentation: >-
    Each datagram that comes to this port, as a PDU. Unlike the stock Socket PDU block, it has a buffer large
    enough for bunched video, and counts what the system drops. It keeps its port while the flowgraph is locked
    or stopped, until another such block asks for it.


    Listen Host: 0.0.0.0 for every interface.

file_format: 1
