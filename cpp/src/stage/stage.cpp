#include "tailshift/stage/stage.hpp"

#include <sstream>

#include "base/parallel.hpp"
#include "numeric/values.hpp"

namespace tailshift {
namespace {

[[noreturn]] void refuse_loss(const Scenarios& scenarios, std::size_t i, double loss) {
  std::ostringstream message;
  message.precision(3);
  message << "the loss is " << (std::isnan(loss) ? "NaN" : "infinite") << " in row " << i
          << " of the batch, where the standard normal coordinates are (";
  const std::size_t shown = std::min<std::size_t>(scenarios.z.rows(), 6);
  for (std::size_t row = 0; row < shown; ++row) {
    message << (row > 0 ? ", " : "") << scenarios.z[row][i];
  }
  message << (shown < scenarios.z.rows() ? ", ...)" : ")")
          << ". A loss must be finite everywhere: tuning looks many standard deviations out";
  throw std::invalid_argument(message.str());
}

}  // namespace

std::uint64_t Stage::block_end(std::uint64_t sample) const {
  return std::min(end, (sample / block + 1) * block);
}

Scenarios Stage::draw(std::uint64_t first, std::size_t count) const {
  Scenarios scenarios = proposal.draw(seed, first, count);
  scenarios.scheme = scheme;
  return scenarios;
}

Part Stage::complete(const Scenarios& scenarios, Values losses, Values log_weights) const {
  if (losses.size() != scenarios.size()) {
    throw std::invalid_argument("got " + std::to_string(losses.size()) + " losses for " +
                                std::to_string(scenarios.size()) + " scenarios");
  }
  for (std::size_t i = 0; i < losses.size(); ++i) {
    if (!std::isfinite(losses[i])) refuse_loss(scenarios, i, losses[i]);
  }
  log_weights.resize(losses.size());
  if (counted) add_scaled(1, scenarios.log_weight, log_weights);
  return {scenarios.first, scenarios.first + scenarios.size(), std::move(losses),
          exp_of(std::move(log_weights)), std::nullopt};
}

Part Stage::run(const Model& model, std::uint64_t first, std::uint64_t last,
                unsigned threads) const {
  require(model.dim() == proposal.dim(), "the model's dimension differs from the run's");
  require(begin <= first && first < last && last <= end, "these samples are not in this stage");
  const auto count = static_cast<std::size_t>(last - first);
  Part part{first, last, Values(count), Values(count), std::nullopt};
  parallel_for((last - 1) / block - first / block + 1, threads, [&](std::size_t b) {
    const std::uint64_t from = std::max(first, (first / block + b) * block);
    const Scenarios scenarios = draw(from, std::min(last, block_end(from)) - from);
    Values losses(scenarios.size());
    Values log_weights(scenarios.size());
    model.evaluate(scenarios, tilt, losses.data(), log_weights.data());
    const Part piece = complete(scenarios, std::move(losses), std::move(log_weights));
    std::copy(piece.losses.begin(), piece.losses.end(), &part.losses[from - first]);
    std::copy(piece.weights.begin(), piece.weights.end(), &part.weights[from - first]);
  });
  return part;
}

Part Stage::run_compact(const Model& model, std::uint64_t first, std::uint64_t last) const {
  if (anchors.empty()) return run(model, first, last);
  Sketches sketches(anchors);
  for (std::uint64_t from = first; from < last;) {
    const Part piece = run(model, from, std::min(last, block_end(from + (1U << 15U))));
    sketches.add(from, piece.losses, piece.weights);
    from = piece.end;
  }
  return {first, last, {}, {}, std::move(sketches)};
}

// The scheme shares a field with `counted`, where the first format has 0 or 1. A stage therefore
// tells its own layout, whatever envelope a program stored it in.
void Stage::save(ByteWriter& out) const {
  const std::uint64_t kind = 2 * (static_cast<std::uint64_t>(scheme) - 1) + (counted ? 1 : 0);
  for (const std::uint64_t field : {seed, begin, end, block, kind}) out.u64(field);
  proposal.save(out);
  tilt.save(out, scheme);
  out.f64s(anchors);
}

Stage Stage::load(ByteReader& in) {
  Stage stage;
  for (std::uint64_t* field : {&stage.seed, &stage.begin, &stage.end, &stage.block}) {
    *field = in.u64();
  }
  const std::uint64_t kind = in.u64();
  in.require(kind / 2 < static_cast<std::uint64_t>(Scheme::newest),
             "a stage was drawn by an unknown scheme");
  stage.counted = kind % 2 == 1;
  stage.scheme = static_cast<Scheme>(kind / 2 + 1);
  stage.proposal = Proposal::load(in);
  stage.tilt = Tilt::load(in, stage.scheme);
  stage.anchors = in.f64s();
  in.require(stage.begin <= stage.end && stage.block > 0 && stage.block <= (1U << 16U),
             "a stage is out of range");
  return stage;
}

void Part::save(ByteWriter& out) const {
  out.u64(begin);
  out.u64(end);
  out.f64s(losses);
  out.f64s(weights);
  out.u64(sketches ? 1 : 0);
  if (sketches) sketches->save(out);
}

Part Part::load(ByteReader& in) {
  Part part{in.u64(), in.u64(), in.f64s(), in.f64s(), std::nullopt};
  if (in.u64() != 0) part.sketches = Sketches::load(in);
  in.require(part.weights.size() == part.losses.size() && all_finite(part.losses) &&
                 all_finite(part.weights) &&
                 part.end - part.begin ==
                     (part.sketches ? part.sketches->pooled.count() : part.losses.size()),
             "a part does not hold its samples");
  return part;
}

}  // namespace tailshift
