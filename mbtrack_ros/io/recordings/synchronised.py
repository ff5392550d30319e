"""Synchronising a recording with a second one that holds the right or depth images."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from mbtrack_ros.io.recordings.recorded import RecordedImage, Source
from mbtrack_ros.io.streams.frame_tree import USUAL_BASE, axes_warning
from mbtrack_ros.io.streams.pairing import Pairing
from mbtrack_ros.io.streams.registration import View, check_registered

logger = logging.getLogger(__name__)

# Without stamps, frames count as an hour apart, so that only those of equal rank pair.
_RANK_INTERVAL_NS = 3600 * 10**9


def paired(source: Source, secondaries: Source, tolerance: float) -> Iterator[RecordedImage]:
    """Yield the frames of `source`, each with its right or depth image if there is one.

    They pair by stamp. If either recording has none, they pair by name, or else in order.

    Raises:
        ValueError: the depth is not registered, or, at the end, no frame was paired.
    """
    pairing: Pairing[RecordedImage, RecordedImage] = Pairing(tolerance, secondaries.name)
    pose = cache(source.static_frames().pose)
    logged, count, unpaired = {""}, 0, 0
    for frame, secondary in _pairs(source, secondaries, pairing):
        warnings = [pairing.warning, axes_warning(frame.frame_id, pose(frame.frame_id, USUAL_BASE))]
        if secondary and secondaries.is_depth:
            warnings.append(
                check_registered(_view(frame), _view(secondary), not source.calibration)
            )
        for warning in warnings:
            if warning not in logged:
                logged.add(warning)
                logger.warning("%s", warning)
        count += 1
        if secondary is None:
            unpaired += 1
        by_tf = pose(secondary.frame_id, frame.frame_id) if secondary else None
        unit = frame.depth_unit or secondaries.depth_unit
        yield replace(frame, secondary=secondary, secondary_by_tf=by_tf, depth_unit=unit)
    if unpaired == count:
        raise ValueError(pairing.fault(is_over=True))
    if unpaired:
        kind = "depth" if secondaries.is_depth else "right"
        logger.warning(
            "%d of %d frames have no %s image in %s", unpaired, count, kind, secondaries.name
        )


def _pairs(
    source: Source, secondaries: Source, pairing: Pairing[RecordedImage, RecordedImage]
) -> Iterator[tuple[RecordedImage, RecordedImage | None]]:
    others, by_stamp = iter(secondaries), None
    other = next(others, None)
    first: Sequence[int] = ()
    second: Sequence[int] = ()

    def pairing_time(frame: RecordedImage, ranks: Sequence[int]) -> int:
        rank = ranks[frame.index] if ranks else frame.index
        return (frame.stamp_ns or 0) if by_stamp else rank * _RANK_INTERVAL_NS

    for frame in source:
        if by_stamp is None:
            by_stamp = other is not None and None not in (frame.stamp_ns, other.stamp_ns)
            if not (by_stamp and source.has_clock and secondaries.has_clock):
                first, second = _common_ranks(source, secondaries)
        pairing.add_image(pairing_time(frame, first), frame, frame.recorded_ns)
        while other and pairing.awaits_secondary():
            pairing.add_secondary(pairing_time(other, second), other, other.recorded_ns)
            other = next(others, None)
        yield from pairing.ready(give_up=True)


def _common_ranks(source: Source, secondaries: Source) -> tuple[Sequence[int], Sequence[int]]:
    """Rank both recordings' images in one order by their names, or return no ranks."""
    first, second = _frame_counters(source.file_names), _frame_counters(secondaries.file_names)
    are_alike = 2 * len(set(first) & set(second)) > min(len(first), len(second))
    # Tools count from 0 or from 1.
    is_shifted = (
        are_alike
        and len(first) == len(second) > 1
        and (first[1:] == second[:-1] or first[:-1] == second[1:])
    )
    if are_alike and not is_shifted:
        ranks = {number: rank for rank, number in enumerate(sorted({*first, *second}))}
        return [ranks[number] for number in first], [ranks[number] for number in second]
    if is_shifted:
        cause = "their names' numbers are one apart"
    elif source.count and secondaries.count and source.count != secondaries.count:
        cause = f"they have {source.count} and {secondaries.count} frames"
    else:
        return (), ()
    logger.warning(
        "%s and %s may be out of step: %s, and with no common stamps they pair in their order",
        *(source.name, secondaries.name, cause),
    )
    return (), ()


def _frame_counters(names: Sequence[str]) -> list[tuple[int, ...]]:
    """Return each name's frame counter, such as the 7 in cam1_0007.png, if the counters ascend."""
    groups = [[int(digits) for digits in re.findall("[0-9]+", Path(n).stem)] for n in names]
    if len(set(map(len, groups))) > 1:
        return []
    counting = [column for column in zip(*groups, strict=True) if len(set(column)) > 1]
    numbers = list(zip(*counting, strict=True))
    return numbers if numbers == sorted(set(numbers)) else []


def _view(frame: RecordedImage) -> View:
    return View(frame.frame_id, frame.image.shape, frame.camera)
