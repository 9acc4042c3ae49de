from dataclasses import replace

import numpy as np
import pytest

from tests.adapters.c37118.test_changes import DATA, cfg2, cfg3
from tests.adapters.frames import LINE, frame, layout_of, sample_batch
from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import Decoder, WireFormat, encode_config, encode_data
from tlpe_adapters.c37118.envelope import Command
from tlpe_adapters.c37118.splitter import Splitter
from tlpe_adapters.live.dialogue import Dialogue

STOP, START, SEND_CFG2, SEND_CFG3 = Command
CONFIG = encode_config(LINE)


def data(stat=0):
    return encode_data(replace(sample_batch(1), stat=np.array([[stat, 0]], np.uint16)))


class Conversation:
    def __init__(self, answers, config_file=b""):
        self.answers = answers
        self.decoder = Decoder(Drops())
        self.decoder.feed(config_file)
        self.dialogue = Dialogue(has_config_file=bool(config_file))
        self.now_s = 0.0

    def run(self, seconds, streaming=b""):
        """The commands sent meanwhile."""
        commands = []
        for _ in range(seconds * 8):
            self.now_s += 1 / 8
            self.hear(streaming)
            if command := self.dialogue.next_command(self.now_s):
                commands.append(command)
                self.hear(self.answers.get(command, b""))
        return commands

    def hear(self, received):
        self.dialogue.hear(self.decoder.decode(Splitter().split(received)))


@pytest.fixture
def established():
    conversation = Conversation({SEND_CFG2: CONFIG, START: data()})
    assert conversation.run(1) == [STOP, SEND_CFG2, START]
    return conversation


def test_neither_the_header_nor_cfg3_is_waited_for(established):
    assert established.run(60, data()) == []


def test_cfg3_is_asked_for_where_cfg2_goes_unanswered():
    answers = {SEND_CFG3: encode_config(LINE, WireFormat(cfg3=True)), START: data()}
    assert Conversation(answers).run(10) == [STOP, SEND_CFG2, SEND_CFG3, START]


def test_a_device_that_sends_its_configuration_only_when_started():
    assert Conversation({START: CONFIG + data()}).run(10) == [STOP, SEND_CFG2, SEND_CFG3, START]


def test_with_a_config_file_a_mute_device_is_started_at_once_and_then_left_alone():
    conversation = Conversation({START: data()}, config_file=CONFIG)
    assert conversation.run(1) == [STOP, SEND_CFG2, START]
    assert conversation.run(60, data()) == [SEND_CFG3]


def test_a_lost_start_is_repeated():
    assert Conversation({SEND_CFG2: CONFIG}).run(3) == [STOP, SEND_CFG2, START, START]


def test_data_from_before_the_stop_does_not_pass_for_an_answer_to_the_start():
    conversation = Conversation({STOP: data(), SEND_CFG2: CONFIG, START: data()})
    assert conversation.run(1) == [STOP, SEND_CFG2, START]


def test_the_configuration_is_fetched_while_a_change_is_flagged_and_once_it_is_over(established):
    assert set(established.run(5, data(stat=0x0400))) == {SEND_CFG2}
    assert established.run(60, data()) == [SEND_CFG2]


def test_a_stat_of_all_ones_flags_no_change(established):
    assert established.run(60, data(stat=0xFFFF)) == []


def test_frames_of_a_new_size_prompt_a_request(established):
    wider = sample_batch(1, layout_of(3))
    established.answers[SEND_CFG2] = encode_config(wider.layout)
    assert established.run(60, encode_data(wider)) == [SEND_CFG2]


def test_a_header_frame_is_no_answer():
    assert START not in Conversation({SEND_CFG2: frame(0x11, b"hello")}).run(1)


def test_a_flagged_change_is_asked_about_until_the_device_answers(established):
    established.run(5, data(stat=0x0400))
    answers, established.answers = established.answers, {}
    established.run(10, data())
    established.answers = answers

    assert SEND_CFG2 in established.run(10, data())
    assert established.run(60, data()) == []


def test_a_cfg3_with_angle_offsets_is_fetched_again_after_a_change():
    conversation = Conversation({SEND_CFG3: cfg3(offset_rad=0.5), START: DATA})
    conversation.run(10)
    conversation.hear(cfg2(0.2, count=2))

    assert conversation.run(60, DATA) == [SEND_CFG3]


def test_long_names_are_asked_for_once(established):
    commands = []
    for _ in range(3):
        established.dialogue.ask_for_long_names()
        commands += established.run(5, data())

    assert commands == [SEND_CFG3]
