#include "tuning/contest.hpp"

#include "proposal/blend.hpp"
#include "tuning/allocator.hpp"

namespace tailshift {
namespace {

using namespace constants::contest;
constexpr std::size_t kModel = kFamilies.size();  // its place among the shares

/// A family's offer. If the levels lie in both tails, a one-sided family serves each by itself.
Shared fit(const Family& family, Evidence evidence) {
  const auto& [left, right] = evidence.aim.sides;
  if (!family.one_sided || !(sum(left) * sum(right) > 0) || !enabled("each tail"))
    return family.fit(evidence);
  std::vector<Shared> offers;
  for (const Values& side : evidence.aim.sides) {
    evidence.tail = evidence.pool.thin(side, kPoints);
    if (!offers.emplace_back(family.fit(evidence))) return {};
  }
  return blend_of(evidence.pool.dim(), offers, {0.5, 0.5});
}

/// The density of each offer over the model's, and last that of the model itself.
Matrix ratios(const std::vector<Shared>& offers, const Matrix& z) {
  Matrix found(0, z.columns());
  for (std::size_t k = 0; k <= kModel; ++k) {
    const Values flat(z.columns(), real(k == kModel));
    found.append_row((offers[k] ? exp_of(offers[k]->log_ratio(z)) : flat).data());
  }
  return mapped(found, [](double ratio) { return std::min(ratio, 1e290); });
}

}  // namespace

Contest::Result Contest::hold(Evidence evidence) {
  const Pool& pool = evidence.pool;
  // Samples that were drawn after an offer was made show whether it fits noise.
  Values fresh = scaled(evidence.aim.weights, real(held() && enabled("held-out samples")));
  std::fill_n(fresh.begin(), std::min<std::size_t>(seen_, fresh.size()), 0);
  const bool judged = sum(fresh) > 0;
  const Selection held_out = pool.thin(fresh, kHeldOutPoints);
  const Allocator past{scaled(held_out.costs, sum(fresh)), ratios(offers_, held_out.z)};
  const double best = dot(past.costs, past.weights(past.best_shares()));

  evidence.tail = pool.thin(evidence.aim.weights, evidence.final ? kFinalPoints : kPoints);
  for (std::size_t k = 0; k < kModel; ++k) {
    // A family that has struck out keeps its last offer, for as long as that wins a share.
    const bool due = strikes_[k] < kStrikes || (evidence.final && offers_[k]);
    evidence.last = offers_[k];
    if (due && enabled(kFamilies[k].name)) offers_[k] = fit(kFamilies[k], evidence);
  }
  seen_ = pool.size();

  // The samples that it was fitted to show whether it has lost a region.
  Allocator all{evidence.tail.costs, ratios(offers_, evidence.tail.z)};
  // The second moment overstates the variance of a mixture whose features are all stratified, and
  // most where it is close to its least possible value, which is 1.
  const double merit = enabled("merit") ? kMerit / square(std::max(all.alone(kSubspace), 1.0)) : 0;
  append(all.costs, past.costs);
  all.ratios = side_by_side(all.ratios, past.ratios);
  for (std::size_t i = 0; i < all.costs.size(); ++i) all.ratios[kSubspace][i] *= 1 + merit;
  Values shares = mapped(all.best_shares(), [](double x) { return x < kPlainShare ? 0 : x; });

  // The model itself bounds the weights. The subspace has its own share of it.
  const bool guarded = evidence.final && shares[kSubspace] > 0.5 && shares[kModel] < kTrialShare;
  shares[kModel] = guarded ? 0 : std::max(shares[kModel], kPlainShare);
  for (std::size_t k = 0; k < kModel; ++k) {
    if (!offers_[k]) continue;
    // Before there are held-out samples the subspace is spared, since it has most to gain.
    const bool beaten = judged ? past.alone(k) > kOutclassed * best : k != kSubspace;
    const bool struck = beaten && shares[k] < kMinorShare && enabled("strikes");
    strikes_[k] = struck ? strikes_[k] + 1 : shares[k] > 0 ? 0 : strikes_[k];
    if (strikes_[k] >= kStrikes && shares[k] == 0) offers_[k] = nullptr;
    // While tuning goes on, every offer gets samples by which to judge it.
    if (offers_[k] && !evidence.final) shares[k] = std::max(shares[k], kTrialShare);
  }
  return {blend_of(pool.dim(), offers_, shares), judged ? sum(past.costs) / best : HUGE_VAL};
}

void Contest::save(ByteWriter& out) const {
  out.u64(seen_);
  for (std::size_t k = 0; k < kModel; ++k) {
    out.u64(strikes_[k]);
    out.u64(offers_[k] ? 1 : 0);
    if (offers_[k]) offers_[k]->save(out);
  }
}

void Contest::load(ByteReader& in, std::size_t dim) {
  seen_ = in.u64();
  for (std::size_t k = 0; k < kModel; ++k) {
    strikes_[k] = in.u64();
    offers_[k] = in.u64() != 0 ? load_distribution(in, dim) : nullptr;
  }
}

}  // namespace tailshift
