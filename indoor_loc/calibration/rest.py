"""Finds the spans in which an IMU lay still."""

import numpy as np

from ..rotations import Array
from .samples import Samples, between

SHORTEST_REST_S = 3.0
_BLOCK_S = 0.5
_FORCE_TOLERANCE_M_S2 = 0.1
_RATE_TOLERANCE_RAD_S = 0.01
_NOISE_TOLERANCE_SIGMAS = 5.0
_MOST_NOISE_ALLOWANCE = 3.0
_MAX_BIAS_RAD_S = 0.2
_MAX_SHAKING_M_S2 = 0.6
_MAX_WHEEL_SPEED_M_S = 0.02
_MAX_FIX_SPEED_M_S = 0.7

Span = tuple[float, float]


def rests(samples: Samples) -> list[Span]:
    """In each, the half-second means stay at their own average, and no other sensor moves."""
    accel, gyro = samples.table("accel"), samples.table("gyro")
    fixes, wheel = samples.table("gnss"), samples.table("wheel")
    return [
        span
        for span in _steady_spans(accel, gyro)
        if span[1] - span[0] >= SHORTEST_REST_S
        and between(accel, *span)[:, 1:].std(axis=0).max() < _MAX_SHAKING_M_S2
        and not _turns(between(gyro, *span))
        and not _travels(between(fixes, *span), between(wheel, *span))
    ]


def _steady_spans(accel: Array, gyro: Array) -> list[Span]:
    blocks, means = _block_means(accel)
    tolerance = np.full(3, _FORCE_TOLERANCE_M_S2)
    if len(gyro):
        gyro_blocks, rates = _block_means(gyro)
        rates = np.column_stack([np.interp(blocks, gyro_blocks, axis) for axis in rates.T])
        means = np.hstack((means, rates))
        tolerance = np.append(tolerance, [_RATE_TOLERANCE_RAD_S] * 3)
    if len(blocks) < 3:
        return []
    # A noisy sensor's means scatter more than that even at rest.
    noise = np.median(np.abs(np.diff(means, axis=0)), axis=0)
    tolerance = (_NOISE_TOLERANCE_SIGMAS * noise).clip(tolerance, _MOST_NOISE_ALLOWANCE * tolerance)
    spans, first, total = [], 0, means[0].copy()
    for index in range(1, len(blocks) + 1):
        follows = index < len(blocks) and blocks[index] - blocks[index - 1] <= 2
        if follows and (np.abs(means[index] - total / (index - first)) < tolerance).all():
            total += means[index]
            continue
        # The first and the last block may hold the end or the start of a movement.
        spans.append(((blocks[first] + 1) * _BLOCK_S, blocks[index - 1] * _BLOCK_S))
        if index < len(blocks):
            first, total = index, means[index].copy()
    return spans


def _block_means(table: Array) -> tuple[Array, Array]:
    blocks, starts, counts = np.unique(
        np.floor(table[:, 0] / _BLOCK_S), return_index=True, return_counts=True
    )
    return blocks, np.add.reduceat(table[:, 1:], starts) / counts[:, None]


def _turns(gyro: Array) -> bool:
    return bool(len(gyro) and np.linalg.norm(gyro[:, 1:].mean(axis=0)) > _MAX_BIAS_RAD_S)


def _travels(fixes: Array, wheel: Array) -> bool:
    if len(wheel):
        return bool(abs(wheel[:, 1].mean()) > _MAX_WHEEL_SPEED_M_S)
    if len(fixes) < 3 or not np.ptp(fixes[:, 0]):
        return False
    velocity = np.polyfit(fixes[:, 0] - fixes[0, 0], fixes[:, 1:3], 1)[0]
    return bool(np.linalg.norm(velocity) > _MAX_FIX_SPEED_M_S)
