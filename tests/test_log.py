from gr_streamfec._log import LimitedLog


def test_warnings_are_spaced_and_the_rest_are_counted(caplog):
    log = LimitedLog(interval=5)
    for message, now in zip("abcde", [0, 1, 4.9, 5, 20], strict=True):
        log.warn(message, now)
    assert caplog.messages == ["a", "d (2 more since the last warning)", "e"]
