#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PDUs over ZeroMQ, and an adaptive link over GMSK
# GNU Radio version: 3.10.5.1

from gnuradio import blocks
from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import streamfec
from gnuradio import zeromq
import gr_streamfec
import gr_streamfec.loss




class packets(gr.top_block):

    def __init__(self):
        gr.top_block.__init__(self, "PDUs over ZeroMQ, and an adaptive link over GMSK", catch_exceptions=True)

        ##################################################
        # Variables
        ##################################################
        self.loss = loss = gr_streamfec.loss.Periodic(3, 20)
        self.code = code = gr_streamfec.design(6, 3, 2, 'auto', 0 or None)

        ##################################################
        # Blocks
        ##################################################

        self.transmitter = streamfec.gmsk_transmitter(
            samples_per_symbol=4, amplitude=0.5, continuous=False,
            max_queue=256)
        self.source = streamfec.link_source(rate=200, size=300, count=0)
        self.sink = streamfec.link_sink(trace='sink.trace', from_start=True, verbose=True)
        self.receiver = streamfec.gmsk_receiver(samples_per_symbol=4)
        self.readings = blocks.message_debug(True)
        self.push = zeromq.push_msg_sink('ipc://sent', 100, False)
        self.pull = zeromq.pull_msg_source('ipc://kept', 100, False)
        self.meter = streamfec.meter('loss_before', window=2.0, history=1)
        self.encoder = streamfec.pdu_encoder(
            code, idle=0.05, max_frame=1200, check=True, max_queue=8192,
            feeders=1)
        streamfec.drain_on_stop(self, self.encoder)
        self.decoder = streamfec.pdu_decoder(
            code, ordered=True, timeout=0, trace='decoder.trace', check=True,
            from_start=True, verbose=True, max_queue=8192, feeders=1)
        streamfec.drain_on_stop(self, self.decoder)
        self.channel = streamfec.zmq_loss(loss, 'bind+ipc://sent', 'ipc://kept', verbose=True)
        self.connect(self.channel)
        self.adaptive_source = streamfec.link_source(rate=200, size=100, count=0)
        self.adaptive_sink = streamfec.link_sink(trace='', from_start=False, verbose=True)
        self.adaptive_encoder = streamfec.adaptive_encoder(
            6, 0.6, min_rate=0.3, idle=0.05, max_frame=0,
            check=True, max_queue=8192, feeders=1)
        streamfec.drain_on_stop(self, self.adaptive_encoder)
        self.adaptive_decoder = streamfec.adaptive_decoder(
            6, ordered=False, timeout=1.0, trace='', check=True,
            from_start=False, verbose=True, max_queue=8192, feeders=1)
        streamfec.drain_on_stop(self, self.adaptive_decoder)
        self.adaptive_channel = streamfec.pdu_loss('periodic:burst=1,period=15,offset=10', max_queue=8192)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.adaptive_channel, 'out'), (self.transmitter, 'in'))
        self.msg_connect((self.adaptive_decoder, 'feedback'), (self.adaptive_encoder, 'feedback'))
        self.msg_connect((self.adaptive_decoder, 'out'), (self.adaptive_sink, 'in'))
        self.msg_connect((self.adaptive_encoder, 'out'), (self.adaptive_channel, 'in'))
        self.msg_connect((self.adaptive_source, 'out'), (self.adaptive_encoder, 'in'))
        self.msg_connect((self.decoder, 'out'), (self.sink, 'in'))
        self.msg_connect((self.encoder, 'out'), (self.push, 'in'))
        self.msg_connect((self.meter, 'out'), (self.readings, 'store'))
        self.msg_connect((self.pull, 'out'), (self.decoder, 'in'))
        self.msg_connect((self.receiver, 'out'), (self.adaptive_decoder, 'in'))
        self.msg_connect((self.sink, 'stats'), (self.meter, 'in'))
        self.msg_connect((self.source, 'out'), (self.encoder, 'in'))
        self.connect((self.transmitter, 0), (self.receiver, 0))


    def get_loss(self):
        return self.loss

    def set_loss(self, loss):
        self.loss = loss
        self.channel.set_loss(self.loss)

    def get_code(self):
        return self.code

    def set_code(self, code):
        self.code = code
        self.encoder.set_code(self.code)




def main(top_block_cls=packets, options=None):
    tb = top_block_cls()

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()

    try:
        input('Press Enter to quit: ')
    except EOFError:
        pass
    tb.stop()
    tb.wait()


if __name__ == '__main__':
    main()
