"""A recording's frames, each with its right or depth image from a second recording."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from mbtrack_ros.io.recordings.recorded import RecordedImage, Source
from mbtrack_ros.io.streams.frame_tree import USUAL_BASE, axes_doubt
from mbtrack_ros.io.streams.pairing import Pairing
from mbtrack_ros.io.streams.registration import View, check_registered

logger = logging.getLogger(__name__)

# Without stamps, frames count as so far apart that only equal places pair.
_HOUR_NS = 3600 * 10**9


def paired(source: Source, partners: Source, tolerance: float) -> Iterator[RecordedImage]:
    """The frames of `source`, with their `partner` where there is one.

    They pair by stamp. If either recording has none, they pair by name, or else by place.

    Raises:
        ValueError: depth is not registered; or at the end, no frame had a partner.
    """
    pairing: Pairing[RecordedImage, RecordedImage] = Pairing(tolerance, partners.name)
    pose, said, count, alone = cache(source.static_frames().pose), {""}, 0, 0
    for frame, partner in _pairs(source, partners, pairing):
        doubts = [pairing.doubt, axes_doubt(frame.frame_id, pose(frame.frame_id, USUAL_BASE))]
        if partner and partners.is_depth:
            doubts.append(check_registered(_view(frame), _view(partner), not source.calibration))
        for doubt in doubts:
            if doubt not in said:
                said.add(doubt)
                logger.warning("%s", doubt)
        count, alone = count + 1, alone + (partner is None)
        by_tf = pose(partner.frame_id, frame.frame_id) if partner else None
        unit = frame.depth_unit or partners.depth_unit
        yield replace(frame, partner=partner, partner_by_tf=by_tf, depth_unit=unit)
    if alone == count:
        raise ValueError(pairing.fault(is_over=True))
    if alone:
        logger.warning("%d of %d frames have no partner in %s", alone, count, partners.name)


def _pairs(
    source: Source, partners: Source, pairing: Pairing[RecordedImage, RecordedImage]
) -> Iterator[tuple[RecordedImage, RecordedImage | None]]:
    others, by_stamp = iter(partners), None
    other = next(others, None)
    ours: Sequence[int] = ()
    theirs: Sequence[int] = ()

    def moment(frame: RecordedImage, places: Sequence[int]) -> int:
        place = places[frame.index] if places else frame.index
        return (frame.stamp_ns or 0) if by_stamp else place * _HOUR_NS

    for frame in source:
        if by_stamp is None:
            by_stamp = other is not None and None not in (frame.stamp_ns, other.stamp_ns)
            if not (by_stamp and source.has_clock and partners.has_clock):
                ours, theirs = _places(source, partners)
        pairing.add_image(moment(frame, ours), frame, frame.recorded_ns)
        while other and pairing.awaits_partner():
            pairing.add_partner(moment(other, theirs), other, other.recorded_ns)
            other = next(others, None)
        yield from pairing.ready(give_up=True)


def _places(source: Source, partners: Source) -> tuple[Sequence[int], Sequence[int]]:
    """Each one's images' places in a common order, by their names; none if those do not tell."""
    ours, theirs = _numbers(source.file_names), _numbers(partners.file_names)
    are_alike = 2 * len(set(ours) & set(theirs)) > min(len(ours), len(theirs))
    # Tools count from 0 or from 1.
    is_shifted = (
        are_alike
        and len(ours) == len(theirs) > 1
        and (ours[1:] == theirs[:-1] or ours[:-1] == theirs[1:])
    )
    if are_alike and not is_shifted:
        places = {number: place for place, number in enumerate(sorted({*ours, *theirs}))}
        return [places[number] for number in ours], [places[number] for number in theirs]
    if is_shifted:
        cause = "their names' numbers are one apart"
    elif source.count and partners.count and source.count != partners.count:
        cause = f"they have {source.count} and {partners.count} frames"
    else:
        return (), ()
    logger.warning(
        "%s and %s may be out of step: %s, and with no common stamps they pair in their order",
        *(source.name, partners.name, cause),
    )
    return (), ()


def _numbers(names: Sequence[str]) -> list[tuple[int, ...]]:
    """What counts the frames in each name, as the 7 does in cam1_0007.png; none unless it rises."""
    groups = [[int(digits) for digits in re.findall("[0-9]+", Path(n).stem)] for n in names]
    if len(set(map(len, groups))) > 1:
        return []
    counting = [column for column in zip(*groups, strict=True) if len(set(column)) > 1]
    numbers = list(zip(*counting, strict=True))
    return numbers if numbers == sorted(set(numbers)) else []


def _view(frame: RecordedImage) -> View:
    return View(frame.frame_id, frame.image.shape, frame.camera)
