#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: A file as a tagged stream, and as fixed-size packets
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
from gnuradio import gr, pdu
from gnuradio import streamfec
import gr_streamfec
import gr_streamfec.loss




class files(gr.top_block):

    def __init__(self):
        gr.top_block.__init__(self, "A file as a tagged stream, and as fixed-size packets", catch_exceptions=True)

        ##################################################
        # Variables
        ##################################################
        self.loss = loss = gr_streamfec.loss.read_trace('loss.trace')
        self.code = code = gr_streamfec.Code.load('code.json') if 'code.json' else gr_streamfec.design(12, 5, 2, 'auto', 0 or None)

        ##################################################
        # Blocks
        ##################################################

        self.vectors = blocks.stream_to_vector(gr.sizeof_char*1, 100)
        self.throttle = blocks.throttle(gr.sizeof_char*1, 50000,True)
        self.tagged_frames = pdu.tagged_stream_to_pdu(gr.types.byte_t, 'length')
        self.tagged_file = blocks.file_sink(gr.sizeof_char*1, 'tagged.bin', False)
        self.tagged_file.set_unbuffered(True)
        self.tagged_encoder = streamfec.tagged_encoder(
            code, 'length', idle=0.05, max_frame=0, check=False)
        streamfec.drain_on_stop(self, self.tagged_encoder)
        self.tagged_decoder = streamfec.tagged_decoder(
            code, 'length', ordered=True, timeout=120.0, trace='',
            check=False, from_start=False, verbose=True)
        streamfec.drain_on_stop(self, self.tagged_decoder)
        self.tagged_channel = streamfec.pdu_loss(loss, max_queue=8192)
        self.sync_frames = pdu.tagged_stream_to_pdu(gr.types.byte_t, 'packet_len')
        self.sync_file = blocks.file_sink(gr.sizeof_char*100, 'sync.bin', False)
        self.sync_file.set_unbuffered(True)
        self.sync_encoder = streamfec.sync_encoder(code, 100, check=True)
        self.sync_decoder = streamfec.sync_decoder(
            code, 100, trace='', check=True, verbose=True)
        self.sync_channel = streamfec.pdu_loss(loss, max_queue=8192)
        self.survivors = pdu.pdu_to_tagged_stream(gr.types.byte_t, 'length')
        self.slots = streamfec.pdu_to_slots(streamfec.frame_size(code, 100), max_gap=1000, check=True, max_queue=8192)
        self.marked = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, streamfec.frame_size(code, 100), "packet_len")
        self.flat = blocks.vector_to_stream(gr.sizeof_char*1, streamfec.frame_size(code, 100))
        self.file = blocks.file_source(gr.sizeof_char*1, 'input.bin', True, 0, 0)
        self.file.set_begin_tag(pmt.PMT_NIL)
        self.cut = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, 100, "length")


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.sync_channel, 'out'), (self.slots, 'in'))
        self.msg_connect((self.sync_frames, 'pdus'), (self.sync_channel, 'in'))
        self.msg_connect((self.tagged_channel, 'out'), (self.survivors, 'pdus'))
        self.msg_connect((self.tagged_frames, 'pdus'), (self.tagged_channel, 'in'))
        self.connect((self.cut, 0), (self.tagged_encoder, 0))
        self.connect((self.file, 0), (self.throttle, 0))
        self.connect((self.flat, 0), (self.marked, 0))
        self.connect((self.marked, 0), (self.sync_frames, 0))
        self.connect((self.slots, 0), (self.sync_decoder, 0))
        self.connect((self.survivors, 0), (self.tagged_decoder, 0))
        self.connect((self.sync_decoder, 0), (self.sync_file, 0))
        self.connect((self.sync_encoder, 0), (self.flat, 0))
        self.connect((self.tagged_decoder, 0), (self.tagged_file, 0))
        self.connect((self.tagged_encoder, 0), (self.tagged_frames, 0))
        self.connect((self.throttle, 0), (self.cut, 0))
        self.connect((self.throttle, 0), (self.vectors, 0))
        self.connect((self.vectors, 0), (self.sync_encoder, 0))


    def get_loss(self):
        return self.loss

    def set_loss(self, loss):
        self.loss = loss
        self.sync_channel.set_loss(self.loss)
        self.tagged_channel.set_loss(self.loss)

    def get_code(self):
        return self.code

    def set_code(self, code):
        self.code = code
        self.marked.set_packet_len(streamfec.frame_size(self.code, 100))
        self.marked.set_packet_len_pmt(streamfec.frame_size(self.code, 100))
        self.tagged_encoder.set_code(self.code)




def main(top_block_cls=files, options=None):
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
