from gr_streamfec._log import LimitedLog


def test_warnings_are_spaced_and_the_rest_are_counted():
    shown = []
    log = LimitedLog(shown.append, interval=5)
    for message, now in zip("abcde", [0, 1, 4.9, 5, 20], strict=True):
        log.warn(message, now)
    assert shown == ["a", "d (2 more since the last warning)", "e"]
