#pragma once

#include "credit/conditions.hpp"

namespace tailshift {

/// What 16 scenarios have drawn.
struct Outcome {
  std::vector<std::uint16_t> taken;  ///< [step][slot], a bit per lane
  Values pool_defaults;              ///< [pool][lane]
  Values pool_units;                 ///< [pool][lane]: lost by those
};

/// Draws how many of each pool's obligors default, and what they lose.
class PoolDraw {
 public:
  /// Of some of the book's pools.
  PoolDraw(const CreditLayout& book, Indices which);

  const Indices& which() const { return which_; }
  /// Sets `defaulting` and `surviving` to the probabilities given the factors.
  void condition(const Conditions& given);
  /// Writes the pools' rows of the outcome, and adds their losses to `units`.
  void draw(const Turn& turn, Outcome& outcome, Units& units);

  // [pool][lane]. The two add up to 1, and the smaller is accurate.
  Values defaulting;
  Values surviving;

 private:
  /// Binomial draws that wait for one kernel.
  struct Queue {
    void reset(std::size_t room);
    void push(std::size_t to, std::uint64_t from, double n, double p);
    /// Fills the last vector, for the kernel to read.
    void pad();

    std::size_t size = 0;
    Indices place;
    std::vector<std::uint64_t> address;
    Values trials;
    Values chance;
    Values draws;
  };
  void draw_counts(const Turn& turn, std::size_t first, std::size_t last, double* counts);

  const CreditLayout& book_;
  Indices which_;
  Tiles tiles_;
  detail::Buffer<float> probits_;
  detail::Buffer<float> tails_;
  Queue few_;
  Queue many_;
};

/// The units that one more default in a pool would lose, drawn apart from those that occurred.
PerLane draw_one_more(const CreditLayout& book, std::size_t pool, const Turn& turn);

}  // namespace tailshift
