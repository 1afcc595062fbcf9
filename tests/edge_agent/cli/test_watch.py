import os
import select
import subprocess
import termios

from edge_agent.health.report import Report
from tests.support.agents import ageing_reports, running_agent, write_config
from tests.support.broker import wait_for
from tests.support.command import COMMAND, capwatch
from tests.support.documents import document, module_document, unknown_document


def test_without_a_terminal_it_prints_one_plain_frame(tmp_path):
    config = write_config(tmp_path)
    assert "The agent is not running" in capwatch("watch", "--config", config).out
    with running_agent(config, ageing_reports(2, module_document())):
        out = capwatch("watch", "--config", config).out
    assert all(words in out for words in ("END OF LIFE", "271.0 F", "a first verdict"))
    assert "\x1b" not in out


def test_in_a_terminal_it_follows_the_agent_and_leaves_on_q(tmp_path):
    config, (ours, its), screen = write_config(tmp_path), os.openpty(), bytearray()
    termios.tcsetwinsize(its, (24, 80))
    modes = termios.tcgetattr(its)

    def shows(words):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return words in screen

    words, environment = [*COMMAND, "watch", "--config", config], os.environ | {"TERM": "xterm"}
    with running_agent(config, [Report(document())]) as store:
        process = subprocess.Popen(words, stdin=its, stdout=its, env=environment)
        try:
            wait_for(lambda: shows(b"GOOD"))
            store.add(Report(unknown_document(seq=413)), None)
            store.commit({})
            wait_for(lambda: shows(b"UNKNOWN"))
            os.write(ours, b"q")
            wait_for(lambda: shows(b"\x1b[?1049l"))  # back from the alternate screen
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert termios.tcgetattr(its) == modes
    os.close(ours)
    os.close(its)
