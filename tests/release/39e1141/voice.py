#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: Codec2 packets over a lossy stream
# GNU Radio version: 3.10.5.1

from gnuradio import blocks
import pmt
from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import streamfec
import gr_streamfec
import gr_streamfec.loss




class voice(gr.top_block):

    def __init__(self):
        gr.top_block.__init__(self, "Codec2 packets over a lossy stream", catch_exceptions=True)

        ##################################################
        # Variables
        ##################################################
        self.loss = loss = gr_streamfec.loss.SlidingWindow(1, 3, 7, 0, **{'seed': 1})
        self.code = code = gr_streamfec.design(6, 3, 1, 'ms', 7 or None)

        ##################################################
        # Blocks
        ##################################################

        self.speech = blocks.file_source(gr.sizeof_float*1, 'speech.f32', False, 0, 0)
        self.speech.set_begin_tag(pmt.PMT_NIL)
        self.sent = blocks.file_sink(gr.sizeof_char*6, 'sent.bin', False)
        self.sent.set_unbuffered(True)
        self.received = blocks.file_sink(gr.sizeof_char*6, 'received.bin', False)
        self.received.set_unbuffered(True)
        self.heard = blocks.file_sink(gr.sizeof_float*1, 'heard.f32', False)
        self.heard.set_unbuffered(True)
        self.expand = streamfec.codec2_decoder()
        self.encoder = streamfec.sync_encoder(code, 6, check=True)
        self.decoder = streamfec.sync_decoder(
            code, 6, trace='', check=True, verbose=True)
        self.compress = streamfec.codec2_encoder()
        self.channel = streamfec.sync_loss(loss, streamfec.frame_size(code, 6))


        ##################################################
        # Connections
        ##################################################
        self.connect((self.channel, 0), (self.decoder, 0))
        self.connect((self.compress, 0), (self.encoder, 0))
        self.connect((self.compress, 0), (self.sent, 0))
        self.connect((self.decoder, 0), (self.expand, 0))
        self.connect((self.decoder, 1), (self.expand, 1))
        self.connect((self.decoder, 0), (self.received, 0))
        self.connect((self.encoder, 0), (self.channel, 0))
        self.connect((self.expand, 0), (self.heard, 0))
        self.connect((self.speech, 0), (self.compress, 0))


    def get_loss(self):
        return self.loss

    def set_loss(self, loss):
        self.loss = loss
        self.channel.set_loss(self.loss)

    def get_code(self):
        return self.code

    def set_code(self, code):
        self.code = code




def main(top_block_cls=voice, options=None):
    tb = top_block_cls()

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()

    tb.wait()


if __name__ == '__main__':
    main()
