#include "proposal/blend.hpp"

namespace tailshift {

Blend::Blend(std::size_t dim, std::vector<Shared> terms, Values shares)
    : dim_(dim), terms_(std::move(terms)), shares_(std::move(shares)), lottery_(shares_) {
  require(terms_.size() == shares_.size() && *std::min_element(shares_.begin(), shares_.end()) > 0,
          "a blend needs a positive share for each term");
}

std::size_t Blend::uniforms() const {
  std::size_t most = 1;
  for (const Shared& term : terms_) most = std::max(most, term ? term->uniforms() : 0);
  return most;
}

Values Blend::draw(Matrix uniforms, Matrix& z) const {
  std::vector<Indices> members(terms_.size());
  for (std::size_t i = 0; i < z.columns(); ++i) members[lottery_.draw(uniforms[0][i])].push_back(i);
  Values logs(z.columns());
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    const Indices& own = members[k];
    if (own.empty()) continue;
    Matrix points = z.select_columns(own);
    Values own_logs =
        terms_[k] ? terms_[k]->draw(uniforms.select_columns(own), points) : Values(own.size());
    const Values all = log_ratio(points, k, own_logs);
    for (std::size_t i = 0; i < own.size(); ++i) {
      logs[own[i]] = own_logs[i] == HUGE_VAL ? HUGE_VAL : all[i];
    }
    for (std::size_t row = 0; row < dim_ && terms_[k]; ++row) {
      for (std::size_t i = 0; i < own.size(); ++i) z[row][own[i]] = points[row][i];
    }
  }
  return logs;
}

Values Blend::log_ratio(const Matrix& z) const { return log_ratio(z, terms_.size(), {}); }

Values Blend::log_ratio(const Matrix& z, std::size_t known, Values own) const {
  std::vector<Values> logs(terms_.size(), Values(z.columns()));
  if (known < logs.size()) logs[known] = std::move(own);
  Values top(z.columns(), -HUGE_VAL);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (k != known && terms_[k]) logs[k] = terms_[k]->log_ratio(z);
    for (std::size_t i = 0; i < top.size(); ++i) {
      logs[k][i] = std::clamp(logs[k][i], -1e300, 1e300);
      top[i] = std::max(top[i], logs[k][i]);
    }
  }
  Values total(z.columns());
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    add_scaled(-1, top, logs[k]);
    add_scaled(shares_[k], exp_of(std::move(logs[k])), total);
  }
  add_scaled(1, log_of(std::move(total)), top);
  return top;
}

Values Blend::mean() const {
  Values total(dim_);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (terms_[k]) add_scaled(shares_[k], terms_[k]->mean(), total);
  }
  return total;
}

void Blend::save(ByteWriter& out) const {
  save_kind(out, Kind::blend);
  out.f64s(shares_);
  for (const Shared& term : terms_) {
    out.u64(term ? 1 : 0);
    if (term) term->save(out);
  }
}

Shared Blend::load(ByteReader& in, std::size_t dim, unsigned depth) {
  Values shares = in.f64s();
  std::vector<Shared> terms(shares.size());
  for (Shared& term : terms) {
    if (in.u64() != 0) term = load_distribution(in, dim, depth);
  }
  return std::make_shared<Blend>(dim, std::move(terms), std::move(shares));
}

Shared blend_of(std::size_t dim, const std::vector<Shared>& terms, const Values& shares) {
  Indices used;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    if (shares[k] > 0) used.push_back(k);
  }
  if (used.size() == 1 && terms[used[0]]) return terms[used[0]];
  return std::make_shared<Blend>(dim, pick(terms, used), normalized(pick(shares, used)));
}

}  // namespace tailshift
