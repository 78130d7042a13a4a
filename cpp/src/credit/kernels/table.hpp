#pragma once

// Plain data and function pointers only: this header is compiled under every instruction set.

#include <cstddef>
#include <cstdint>

namespace tailshift {

/// Most obligors that a credit kernel takes at once; its working set then fits the L1 cache.
inline constexpr std::size_t kTile = 128;

/// Consecutive obligors, in 16 consecutive scenarios. Arrays marked [][16] have a lane each.
struct Tile {
  std::uint64_t seed;
  std::uint64_t first_sample;   ///< a multiple of 16
  std::uint32_t first_obligor;  ///< a multiple of kTile
  std::size_t obligors;         ///< a multiple of 16
  const std::uint8_t* group;    ///< per obligor: its row of `probit`
  std::size_t groups;
  const float* probit;  ///< [][16]: the conditional default probability is Phi(probit)
};

/// Groups of obligors with equal parameters: probit = threshold * mixing - loadings . factors.
struct Groups {
  std::size_t count;
  const float* threshold;
  const std::size_t* start;  ///< where each group's loadings begin
  const std::uint32_t* factor;
  const float* loading;
  bool one_loading_each = false;
};

/// Exponential twists of a tile's default probabilities.
struct Twists {
  std::size_t count;
  const double* odds;        ///< exp(twist * loss), at [twist * stride + obligor]
  const float* narrow_odds;  ///< the same, rounded
  std::size_t stride;
  const float* tails;  ///< [group][16]: signed_tails of the probits, read in their place
};

/// Loans with a beta-distributed loss given default.
struct RandomLoans {
  const float* a;
  const float* b;
  std::uint32_t first;  ///< address of the loan at a[0]
  bool alike = false;   ///< whether all have the same parameters
};

/// The hot loops of credit models. Every instruction set gives the same bits.
struct CreditKernels {
  const char* name;

  void (*probits)(const Groups& groups, const float* mixing, const float* factors, float* probit);
  /// One bit per scenario in each obligor's `defaults`.
  void (*draw_defaults)(const Tile& tile, std::uint16_t* defaults);
  /// draw_defaults and add_defaults in one pass, for when only the totals are wanted.
  void (*sum_defaults)(const Tile& tile, const std::int64_t* amounts, std::int64_t* totals);
  /// Phi(x) for a negative x, or else Phi(x) - 1. `count` is a multiple of 16.
  void (*signed_tails)(const float* probit, std::size_t count, float* tails);
  /// Adds the tile's log moment generating function under each twist to log_mgf[twist][16].
  void (*add_log_mgf)(const Tile& tile, const Twists& twists, double* log_mgf);
  /// chosen[16] is the twist that each scenario draws from, or -1 for none.
  void (*draw_twisted_defaults)(const Tile& tile, const Twists& twists, const float* chosen,
                                std::uint16_t* defaults);
  /// Adds each defaulted obligor's amount to totals[16].
  void (*add_defaults)(const std::uint16_t* defaults, const std::int64_t* amounts,
                       std::size_t obligors, std::int64_t* totals);
  /// Draws a loss given default for each set bit of at most kTile loans. Writes loan * 16 + lane
  /// to `events` and the draw to `draws`, both with room for (kTile + 1) * 16. Returns how many.
  std::size_t (*draw_recoveries)(std::uint64_t seed, std::uint64_t first_sample,
                                 const RandomLoans& loans, const std::uint16_t* defaults,
                                 std::size_t count, std::uint32_t* events, float* draws);
  /// Sets totals[lane] to the sum of amounts[i] * pool[i + lane] over the loans in default.
  void (*add_recoveries)(const std::uint16_t* defaults, const double* amounts, const double* pool,
                         std::size_t count, double* totals);
};

/// The credit kernels of the instruction set in use.
const CreditKernels& credit_kernels();
/// Those of supported_kernels(index); null past the end.
const CreditKernels* supported_credit_kernels(std::size_t index);

/// Decides a default that 16 random bits leave open, from further bits and the exact probability.
bool settle_default(std::uint64_t seed, std::uint64_t sample, std::uint32_t obligor,
                    std::int32_t leading_bits, float probit);

}  // namespace tailshift
