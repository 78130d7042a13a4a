#pragma once

#include <cstddef>
#include <cstdint>

namespace tailshift {

// Stratified samples are not independent, so a run is dealt into independent replicates, 16
// consecutive samples at a time. Every standard error is taken across them.
inline constexpr std::size_t kLanes = 16;
inline constexpr std::size_t kReplicates = 32;
/// Samples in which every replicate gets one turn.
inline constexpr std::size_t kRound = kLanes * kReplicates;

constexpr std::size_t replicate_of(std::uint64_t sample) { return sample / kLanes % kReplicates; }

/// One coordinate of the points of samples [first, first + count). Each replicate follows Sobol's
/// sequence under its own random shift modulo 1, so every point is uniform by itself.
void stratified_uniforms(std::uint64_t seed, std::uint64_t first, std::size_t count,
                         std::size_t coordinate, double* out);

}  // namespace tailshift
