#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: The timed link, keys, a link in time and sounding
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
import gr_streamfec.variables
import gr_streamfec.loss




class timed(gr.top_block):

    def __init__(self):
        gr.top_block.__init__(self, "The timed link, keys, a link in time and sounding", catch_exceptions=True)

        ##################################################
        # Variables
        ##################################################
        self.plain = plain = gr_streamfec.variables.first('plain', lambda: gr_streamfec.design(6, 3, 2, 'auto', 0 or None))
        self.loss = loss = gr_streamfec.variables.first('loss', lambda: gr_streamfec.loss.Periodic(2, 20))
        self.link = link = gr_streamfec.variables.first('link', lambda: streamfec.link_ms('periodic:40,300,100', 0, 0, 0, 0, 1000, 28, 0, 0))
        self.code = code = gr_streamfec.variables.first('code', lambda: gr_streamfec.design(6, 3, 2, 'auto', 0 or None).protected(4, False))

        ##################################################
        # Blocks
        ##################################################

        self.transmitter = streamfec.gmsk_transmitter(
            samples_per_symbol=4, amplitude=1.0, continuous=True,
            max_queue=256, buffered=1024)
        self.timed_tagged_encoder = streamfec.timed_tagged_encoder(
            5, 0.5, 'packet_len',
            max_frame=1472, frame_cost=28, protect='auto', bit_rate=0,
            inner=0, key='')
        streamfec.drain_on_stop(self, self.timed_tagged_encoder)
        self.timed_tagged_decoder = streamfec.timed_tagged_decoder(
            'packet_len', ordered=False, inner=0, key='', verbose=True)
        streamfec.drain_on_stop(self, self.timed_tagged_decoder)
        self.timed_file = blocks.file_sink(gr.sizeof_char*1, 'timed.bin', False)
        self.timed_file.set_unbuffered(True)
        self.tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, 100, "packet_len")
        self.tagged_file = blocks.file_sink(gr.sizeof_char*1, 'tagged.bin', False)
        self.tagged_file.set_unbuffered(True)
        self.tagged_encoder = streamfec.tagged_encoder(
            plain, 'packet_len', idle=0.05, max_frame=0, check=True)
        streamfec.drain_on_stop(self, self.tagged_encoder)
        self.tagged_decoder = streamfec.tagged_decoder(
            plain, 'packet_len', ordered=True, timeout=None, trace='',
            check=True, from_start=False, verbose=True,
            reorder_wait=0.02)
        streamfec.drain_on_stop(self, self.tagged_decoder)
        self.source = streamfec.link_source(
            rate=200, size=100, count=0, bunch=2, keyframes=0,
            clocked=False)
        self.sounder = streamfec.link_sounder(64)
        self.slots = streamfec.pdu_to_slots(
            100, max_gap=1000, check=True, max_queue=8192, code=plain)
        self.slot_sink = streamfec.link_sink(trace='', from_start=False, verbose=True)
        self.slot_loss = streamfec.sync_loss('none', 100, link=link, frame_rate=100)
        self.slot_encoder = streamfec.pdu_encoder(
            code, idle=0.05, max_frame=0, check=True, max_queue=8192,
            feeders=1,
            key='link.key', frame_size=400)
        streamfec.drain_on_stop(self, self.slot_encoder)
        self.slot_decoder = streamfec.pdu_decoder(
            code, ordered=True, timeout=None, trace='', check=True,
            from_start=False, verbose=True,
            reorder_wait=0.02, max_queue=8192, feeders=1,
            key='link.key')
        streamfec.drain_on_stop(self, self.slot_decoder)
        self.slot_channel = streamfec.pdu_loss(loss, max_queue=8192, link=None)
        self.sink = streamfec.link_sink(trace='', from_start=False, verbose=True)
        self.relay = streamfec.zmq_loss(loss, 'ipc://in.sock', 'ipc://out.sock', verbose=True, link=link)
        self.connect(self.relay)
        self.recorder = streamfec.damage_recorder(trace='damage.trace', verbose=True)
        self.receiver = streamfec.gmsk_receiver(samples_per_symbol=4, pass_damaged=True)
        self.nowhere = blocks.null_sink(gr.sizeof_char*100)
        self.file = blocks.file_source(gr.sizeof_char*1, 'input.bin', False, 0, 0)
        self.file.set_begin_tag(pmt.PMT_NIL)
        self.encoder = streamfec.timed_encoder(
            5, 2,
            max_frame=1472, frame_cost=28, protect='bursts', bit_rate=0,
            inner=8, key='link.key', max_queue=8192, feeders=1)
        streamfec.drain_on_stop(self, self.encoder)
        self.decoder = streamfec.timed_decoder(
            ordered=True, inner=8, key='link.key', verbose=True,
            max_queue=8192, feeders=1)
        streamfec.drain_on_stop(self, self.decoder)
        self.datagrams = streamfec.udp_source('127.0.0.1', 0)
        self.clock = streamfec.sample_clock(200000.0)
        self.channel = streamfec.pdu_loss('none', max_queue=8192, link=link)
        self.beats = streamfec.link_source(
            rate=20, size=200, count=0, bunch=1, keyframes=0,
            clocked=True)
        self.adaptive_encoder = streamfec.adaptive_encoder(
            4, 0.8, min_rate=0, idle=0.05, max_frame=0,
            check=True, max_queue=8192, feeders=1,
            key='link.key')
        streamfec.drain_on_stop(self, self.adaptive_encoder)
        self.adaptive_decoder = streamfec.adaptive_decoder(
            4, ordered=True, timeout=None, trace='', check=True,
            from_start=False, verbose=True,
            reorder_wait=0.02, max_queue=8192, feeders=1,
            key='link.key')
        streamfec.drain_on_stop(self, self.adaptive_decoder)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.adaptive_decoder, 'feedback'), (self.adaptive_encoder, 'feedback'))
        self.msg_connect((self.adaptive_decoder, 'out'), (self.slots, 'in'))
        self.msg_connect((self.adaptive_encoder, 'out'), (self.adaptive_decoder, 'in'))
        self.msg_connect((self.beats, 'out'), (self.sounder, 'in'))
        self.msg_connect((self.channel, 'out'), (self.decoder, 'in'))
        self.msg_connect((self.channel, 'reply_out'), (self.encoder, 'feedback'))
        self.msg_connect((self.clock, 'time'), (self.beats, 'time'))
        self.msg_connect((self.datagrams, 'out'), (self.adaptive_encoder, 'in'))
        self.msg_connect((self.decoder, 'feedback'), (self.channel, 'reply_in'))
        self.msg_connect((self.decoder, 'out'), (self.sink, 'in'))
        self.msg_connect((self.encoder, 'out'), (self.channel, 'in'))
        self.msg_connect((self.receiver, 'out'), (self.recorder, 'in'))
        self.msg_connect((self.slot_channel, 'out'), (self.slot_decoder, 'in'))
        self.msg_connect((self.slot_decoder, 'out'), (self.slot_sink, 'in'))
        self.msg_connect((self.slot_encoder, 'out'), (self.slot_channel, 'in'))
        self.msg_connect((self.sounder, 'out'), (self.transmitter, 'in'))
        self.msg_connect((self.source, 'out'), (self.encoder, 'in'))
        self.msg_connect((self.source, 'out'), (self.slot_encoder, 'in'))
        self.connect((self.clock, 0), (self.receiver, 0))
        self.connect((self.file, 0), (self.tagger, 0))
        self.connect((self.slot_loss, 0), (self.nowhere, 0))
        self.connect((self.slots, 0), (self.slot_loss, 0))
        self.connect((self.tagged_decoder, 0), (self.tagged_file, 0))
        self.connect((self.tagged_encoder, 0), (self.tagged_decoder, 0))
        self.connect((self.tagger, 0), (self.tagged_encoder, 0))
        self.connect((self.tagger, 0), (self.timed_tagged_encoder, 0))
        self.connect((self.timed_tagged_decoder, 0), (self.timed_file, 0))
        self.connect((self.timed_tagged_encoder, 0), (self.timed_tagged_decoder, 0))
        self.connect((self.transmitter, 0), (self.clock, 0))


    def get_plain(self):
        return self.plain

    def set_plain(self, plain):
        self.plain = plain
        self.tagged_encoder.set_code(self.plain)

    def get_loss(self):
        return self.loss

    def set_loss(self, loss):
        self.loss = loss
        self.relay.set_loss(self.loss)
        self.slot_channel.set_loss(self.loss)

    def get_link(self):
        return self.link

    def set_link(self, link):
        self.link = link
        self.channel.set_link(self.link)
        self.relay.set_link(self.link)

    def get_code(self):
        return self.code

    def set_code(self, code):
        self.code = code
        self.slot_encoder.set_code(self.code)




def main(top_block_cls=timed, options=None):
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
