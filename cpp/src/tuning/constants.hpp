#pragma once

// Every constant of tuning, by the part that uses it. Sizes are effective numbers of samples unless
// they say otherwise, and distances are in standard deviations.

#include <string>

namespace tailshift {

/// The one part that the ablation benchmark has switched off. No program should set this.
inline std::string switched_off;
inline bool enabled(const char* part) { return switched_off != part; }

namespace constants::schedule {
constexpr double kPerRoot = 22;          ///< tuning samples per root of the budget
constexpr double kLevelsOff = 7000;      ///< more tuning samples than this gain little
constexpr double kPerDimension = 10;     ///< tuning samples that it takes to find a direction
constexpr double kPlanned = 0.45;        ///< the most of a budget that is planned for tuning
constexpr double kExtended = 0.6;        ///< the most that tuning takes when it has not settled
constexpr double kWithSearch = 0.7;      ///< and the most with a search
constexpr double kMostOverrun = 3;       ///< times the plan
constexpr double kPoolEntries = 0x1p24;  ///< samples times dimensions that the pool may hold
constexpr double kScouts = 0.25;         ///< of the planned samples
constexpr double kStages = 5;            ///< that refine the proposal
constexpr double kLeastStage = 80;
constexpr double kLeastToProbe = 2048;  ///< the budget
constexpr double kProbes = 1.0 / 16;    ///< the most of a budget that probes take
constexpr double kProbesEach = 12;      ///< for each move of a variable
constexpr double kSearch = 0.27;        ///< the most of a budget that a search for walls takes
constexpr double kSearchPerDimension = 16;
constexpr double kLeastSearch = 1024;
constexpr double kSeenShare = 1.0 / 14;  ///< of a stage: the size at which a tail counts as seen
constexpr double kLeastSeen = 8;
constexpr double kMostSeen = 50;
constexpr double kAmple = 900;  ///< the size at which more stages cost more time than they save
constexpr double kFutileGain = 1.2;    ///< over plain Monte Carlo, below which tuning is not paying
constexpr unsigned kFutileStages = 2;  ///< in a row, which end tuning
constexpr std::size_t kEvenRounds = 4;  ///< in which a replicate visits each of 64 strata once
constexpr double kHeavy = 50;           ///< times a sample's weight under the ideal proposal
constexpr double kNeglect = 0.2;        ///< of the ideal's second moment
constexpr double kMargin = 6;  ///< from the level's depth to the edge of the first compact set
constexpr double kBlindRadius = 15;  ///< of that set, when no level gives a depth
constexpr double kJumpDecay = 0.1;
}  // namespace constants::schedule

namespace constants::explore {
constexpr double kBlindDepth = 4.5;  ///< taken for a threshold or a mean, and the most for scouts
constexpr double kDeeper = 0.5;      ///< added for each stage, while scouts have found nothing
constexpr double kScoutReach = 1.5;  ///< the depth, in the widest scouts' standard deviations
constexpr double kNarrowestScouts = 1.3;
constexpr double kWidest = 6;
constexpr double kPlainScouts = 0.4;  ///< as many again are the widest, and the rest lie between
constexpr double kProbeRungs = 8;     ///< and one more for each doubling of the variables
constexpr double kProbeDepth = 1.2;   ///< beyond the level, at which a model ranks its moves
}  // namespace constants::explore

namespace constants::aim {
// The weights of the parts of a target, beside 1 for a tail that is on the way to the level.
constexpr double kTail = 0.3;
constexpr double kBand = 0.15;    ///< losses whose tail is within kBandRatio of the level's
constexpr double kExcess = 0.25;  ///< the tail, weighted by its excess over the quantile
constexpr double kPastAtom = 0.7;
constexpr double kPastAtomOnTheWay = 3;
constexpr double kBandRatio = 1.6;
constexpr double kSupportSize = 4;   ///< of a nearer tail, over that of one that counts as seen
constexpr double kMostFavoured = 6;  ///< the weight of one level over another's
constexpr double kUntwisted = 0.01;  ///< the say of a stage from before the model twisted its noise
constexpr std::size_t kTypicalPoints = 32;  ///< of a tail, that a model is shown
constexpr std::size_t kTypicalLosses = 200;
}  // namespace constants::aim

namespace constants::contest {
constexpr std::size_t kPoints = 600;  ///< of the tail, that the families are fitted to
constexpr std::size_t kFinalPoints = 1500;
constexpr std::size_t kHeldOutPoints = 400;  ///< drawn since the last offers
constexpr double kTrialShare = 0.05;         ///< the least that an offer gets while tuning goes on
constexpr double kPlainShare = 0.03;  ///< of the model itself; an offer that wins less gets none
constexpr double kMerit = 5;         ///< the most that stratification adds to the worth of a sample
constexpr double kOutclassed = 2.5;  ///< times the best second moment, which is a strike
constexpr double kMinorShare = 0.2;  ///< unless the offer wins more than this
constexpr unsigned kStrikes = 2;     ///< in a row, after which a family is not refitted
constexpr int kAllocatorSteps = 50;
}  // namespace constants::contest

namespace constants::regression {
constexpr int kRounds = 16;
constexpr int kSteps = 10;         ///< of conjugate gradients in each round
constexpr double kStalled = 0.85;  ///< a round must shrink the residuals' variance by this
constexpr double kExact = 1e-4;    ///< residuals with this share of the variance count as none
constexpr double kOverdetermined = 1.5;  ///< samples per coefficient
constexpr double kManyTies = 0.1;        ///< the chance that two losses are equal
constexpr double kTieMargin = 0.25;
constexpr double kNearNormal = 0.9;  ///< the correlation of losses with their normal scores
constexpr double kLeastSamples = 16;
constexpr double kFirstNoise = 0.25;  ///< the residuals' share of the variance, for the first ridge
constexpr double kLeastFreedom = 0.1;  ///< degrees of freedom per sample
}  // namespace constants::regression

namespace constants::directions {
constexpr std::size_t kMost = 24;
constexpr std::size_t kSamplesEach = 10;  ///< for a region's gradient, per dimension
constexpr std::size_t kSamples = 1500;    ///< and at most so many, with two for each dimension
constexpr double kSameRegion = 0.6;       ///< the cosine between two means
constexpr double kEvidence = 3.5;         ///< by which a chi-squared must pass its mean to count
constexpr double kLeastEvidence = 6;      ///< added to that, for few degrees of freedom
constexpr double kAllSeen = 1.1;        ///< samples per dimension that show the whole of a gradient
constexpr double kWorstError = 0.8;     ///< a direction's squared error is taken to be at most this
constexpr double kErrors = 10;          ///< what is new in a slope must be so many times its error
constexpr double kLeastNew = 0.05;      ///< of any other direction's squared length
constexpr double kNoResiduals = 0.005;  ///< their share of the variance
constexpr double kContrast = 0.4;       ///< residuals with a signed rank below this are left out
constexpr double kTracyWidom = 1.2;     ///< the margin over the largest eigenvalue of noise
constexpr std::size_t kLanczosSteps = 16;
constexpr std::size_t kAll = 12;  ///< the dimension up to which a fit in all directions competes
}  // namespace constants::directions

namespace constants::walls {
constexpr std::size_t kEarliestStage = 4;  ///< before which the known directions are too rough
constexpr double kAlong = 2.5;       ///< the tail's mean square along a direction that is its own
constexpr double kCalm = 1.25;       ///< the most that it may have in all others
constexpr double kShort = 1.1;       ///< a hit that falls so far short of the tail is loose
constexpr double kMostLoose = 0.08;  ///< of the scouts; if more are, their width is the cause
constexpr double kCommon = 0.3;      ///< likewise, for a loss with two values
constexpr double kWidth = 1.3;       ///< of a search over the depth, so that a fifth passes a wall
constexpr double kLeaking = 0.5;     ///< if more of a search hits, most hits are the known tail's
constexpr double kLeaked = 0.8;      ///< of the search, which is then taken to have missed
constexpr std::size_t kMost = 6;
constexpr double kRidge = 0.4;
constexpr double kMomentum = 0.9;
constexpr double kStep = 6;
constexpr int kSteps = 100;
constexpr double kPrice = 5;  ///< of a plane in log likelihood, beside 1 for each dimension
constexpr double kLeastHits = 8;
constexpr double kLeastOwnHits = 0.07;  ///< of all hits
constexpr double kLeastOdds = 0.1;      ///< of a plane at a hit that it accounts for
constexpr double kFoot = 0.05;          ///< the share of its hits that lie in front of a wall
constexpr double kIdle = 12;     ///< squared distance past the tail's, where a wall stops mattering
constexpr double kError = 0.12;  ///< squared, with one hit for each coefficient
constexpr double kErrorPower = 1.5;  ///< of the coefficients per hit, by which that grows
}  // namespace constants::walls

namespace constants::mixture {
constexpr double kLeastSize = 4;     ///< of a cluster that may be split
constexpr double kLeastShare = 0.1;  ///< likewise
constexpr int kRounds = 4;           ///< of two-means
constexpr double kPrior = 0.1;       ///< samples per squared feature, from the standard normal
constexpr double kPrice = 0.6;       ///< of a parameter, in log likelihood
constexpr double kLeastGain = 0.05;  ///< the log likelihood per sample that a split must gain
}  // namespace constants::mixture

namespace constants::subspace {
constexpr double kTwinScale = 2.5;
constexpr double kNarrow = 0.8;      ///< a component with a smaller scale gets a twin
constexpr double kSharpShare = 0.4;  ///< of the fit, beside its twins
constexpr double kFinalSharpShare = 0.72;
constexpr double kBoundaryShare = 0.42;  ///< of the fit, out of the sharp share
constexpr double kBoundarySize = 7;      ///< for each parameter of a mean
constexpr double kWideShare = 0.15;
constexpr double kFinalWideShare = 0.05;
constexpr double kWideShareEach = 0.012;  ///< more for each feature
constexpr double kLeastWidth = 3;         ///< the distance that the wide component reaches
constexpr double kWallShare = 0.18;       ///< for all walls together, beside 1 for the fit
}  // namespace constants::subspace

namespace constants::groups {
constexpr std::size_t kLongestStride = 12;
constexpr std::size_t kLeastRun = 4;  ///< variables in each phase of a stride
constexpr double kPrice = 18;         ///< the sum of squares that a group must explain
constexpr double kOwnError = 1.3;  ///< inflates the error of a variable's departure from its group
}  // namespace constants::groups

namespace constants::product {
constexpr double kLeastScale = 0.9;
constexpr double kBinWidth = 0.4;
constexpr std::size_t kBins = 22;
constexpr double kShapeEvidence = 1.6;  ///< a histogram's chi-squared, over that of noise
constexpr std::size_t kDirections = 5;  ///< of the mixture that joins the marginals
constexpr double kFittedShare = 0.72;   ///< of that mixture; most of the rest is standard normal
constexpr double kMilderShare = 0.1;    ///< for a wide component on the way back to the model
constexpr double kMilderBy = 0.35;      ///< of the shift
constexpr double kMilderScale = 1.6;
}  // namespace constants::product

namespace constants::quadratic {
constexpr double kNearRadius = 4;  ///< how far out the squared radius of a sample may lie
constexpr double kNearDepth = 3;   ///< and this many squared depths more
constexpr double kSamples = 600;  ///< or kSamplesEach for each variable, or two for each cross term
constexpr double kSamplesEach = 6;
constexpr double kGoodEnough = 0.03;  ///< residuals with this share of the variance need no more
constexpr double kSamplesPerCross = 0.4;
constexpr double kCrossEvidence = 1.25;
constexpr int kCrossSteps = 20;  ///< of conjugate gradients
constexpr int kFinalCrossSteps = 70;
constexpr std::size_t kMostAxes = 128;  ///< the quadratic is taken to be round in all others
constexpr double kWidestVariance = 50;
constexpr int kBisections = 30;
}  // namespace constants::quadratic

namespace constants::windows {
constexpr std::size_t kShortest = 4;  ///< also how many windows of a length overlap
constexpr double kStart = 0.8;        ///< of the depth
constexpr int kRounds = 7;
constexpr double kLeastShare = 0.02;  ///< of a length
constexpr double kEvenShare = 0.25;   ///< of a length's share, for all places alike
}  // namespace constants::windows

namespace constants::jumps {
constexpr double kOnLadder = 4;  ///< variables that are on the ladder in a typical scenario
constexpr double kHighestTop = 0.125;
constexpr std::size_t kSpareRungs = 16;  ///< past the depth of the tail
constexpr int kRounds = 4;
constexpr double kRootError = 0.6;   ///< of the root of a count
constexpr double kOutward = 0.62;    ///< the least share of a rung, over that of the one before
constexpr double kInward = 0.4;      ///< and over that of the one after
constexpr double kNeighbours = 0.2;  ///< how far a share spreads, over the variables that have one
constexpr double kEvenShare = 0.12;  ///< of the jumps in one direction, for all variables alike
constexpr double kAnyShare = 0.03;   ///< of all jumps, for all variables and both directions alike
constexpr double kPairEvidence = 4;  ///< by which a squared score must pass the largest of noise
}  // namespace constants::jumps

namespace constants::recursion {
constexpr std::size_t kPilotPart = 10;  ///< the budget over the pilot's samples
constexpr std::size_t kMostPilot = 2000;
constexpr double kFirstTail = 0.05;  ///< the probability past q1
constexpr double kNearTail = 0.1;    ///< q2 is extrapolated from the pilot's points at these two
constexpr double kFarTail = 0.01;
constexpr std::size_t kFirstFollow = 16;  ///< the step from which q2 follows the quantile
constexpr std::size_t kPatience = 64;     ///< samples with no gradient, before the shift falls back
}  // namespace constants::recursion

}  // namespace tailshift
