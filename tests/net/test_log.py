from gr_streamfec.net.log import LimitedLog


def test_warnings_are_spaced_and_the_rest_are_counted():
    times, shown = iter([0, 1, 4.9, 5, 20]), []
    log = LimitedLog(shown.append, interval=5, clock=lambda: next(times))
    for message in "abcde":
        log.warn(message)
    assert shown == ["a", "d (2 more since the last warning)", "e"]


def test_splitting_is_told_of_once():
    said = []
    log = LimitedLog(said.append)
    for slots in 1, 2, 3:
        log.split(1200, slots)
    assert len(said) == 1
    assert "1,200 bytes does not fit one frame and takes 2 slots" in said[0]
