# What a C++ program written against release 0.1.0 relies on. Add to these checks, and never weaken one.

# Writes a source that includes one header alone, and names all that the header gave: its own TYPES
# (complete) and other NAMES, and those of the released headers that it INCLUDES.
function(released_header path)
  cmake_parse_arguments(its "" "" "INCLUDES;TYPES;NAMES" ${ARGN})
  set(checks "")
  foreach(included ${its_INCLUDES})
    string(APPEND checks "${checks_of_${included}}")
  endforeach()
  foreach(type ${its_TYPES})
    string(APPEND checks "static_assert(sizeof(tailshift::${type}) > 0)@end@\n")
  endforeach()
  foreach(name ${its_NAMES})
    string(APPEND checks "using tailshift::${name}@end@\n")
  endforeach()
  set(checks_of_${path} "${checks}" PARENT_SCOPE)
  set(end ";")  # CMake would take a semicolon in `checks` for the separator of a list
  file(CONFIGURE OUTPUT ${path}.cpp CONTENT "#include <tailshift/${path}.hpp>\n${checks}" @ONLY)
  target_sources(released PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${path}.cpp)
endfunction()

add_executable(released program.cpp)
target_link_libraries(released PRIVATE tailshift::core)
add_test(NAME released COMMAND released)

released_header(buffer TYPES detail::Buffer<double>)
released_header(bytes TYPES ByteWriter ByteReader)
released_header(instruction_set NAMES instruction_set instruction_sets)
released_header(matrix INCLUDES buffer bytes TYPES Matrix)
released_header(random/philox TYPES Stream NAMES philox random_bits to_uniform)
released_header(random/replicates NAMES kLanes kReplicates kRound replicate_of stratified_uniforms)

released_header(accumulators/estimator TYPES Estimator Cell)
released_header(accumulators/natural TYPES detail::Natural)
released_header(accumulators/fixed_point INCLUDES accumulators/natural
  TYPES detail::Wide detail::Fixed detail::Moments detail::BandSums)
released_header(accumulators/accumulator INCLUDES accumulators/estimator accumulators/fixed_point
  TYPES Accumulator)
released_header(accumulators/weighted_sample INCLUDES accumulators/accumulator TYPES WeightedSample)
released_header(accumulators/weighted_sketch INCLUDES accumulators/accumulator buffer
  TYPES WeightedSketch)
released_header(accumulators/tally
  INCLUDES accumulators/weighted_sample accumulators/weighted_sketch bytes TYPES Sketches Tally)

released_header(proposal/frame INCLUDES matrix TYPES Frame)
released_header(proposal/mixture INCLUDES matrix TYPES Component Mixture NAMES log_density)
released_header(proposal/proposal INCLUDES proposal/frame proposal/mixture TYPES Scenarios Proposal)
released_header(model/model INCLUDES proposal/proposal TYPES Goal Tilt Model FunctionModel)
released_header(model/credit_portfolio INCLUDES model/model
  TYPES CreditBook CreditPortfolio NAMES CreditLayout)

released_header(tuning/truncation INCLUDES bytes
  TYPES TruncationRule TruncationState Verdict Truncation)
released_header(tuning/methods INCLUDES tuning/truncation
  TYPES Adaptive Static Scaling RobbinsMonro Method)
released_header(tuning/trace INCLUDES bytes tuning/truncation TYPES Step Trace)

released_header(estimates/distributions NAMES normal_cdf normal_quantile student_critical_value)
released_header(estimates/estimates INCLUDES accumulators/tally random/replicates
  TYPES Estimate Tail Health Estimates NAMES own_side sign_of)
released_header(sampler/settings INCLUDES bytes tuning/methods TYPES Settings)
released_header(sampler/stage INCLUDES accumulators/tally model/model TYPES Part Stage)
released_header(sampler/sampler
  INCLUDES estimates/estimates sampler/settings sampler/stage tuning/trace
  TYPES Poll Witness Sampler)
released_header(estimates/contributions INCLUDES model/credit_portfolio sampler/sampler
  TYPES Contributions NAMES shortfall_contributions tail_centre)
