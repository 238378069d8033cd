#include "host/runtime/trust.hpp"

#include <map>

namespace emilens {

Assessment assess(const Context& context) {
    static const std::map<std::string_view, Trust> weights{{"unexplained", Trust::bad},
                                                           {"source_limit", Trust::bad},
                                                           {"conjugate_suspected", Trust::bad},
                                                           {"implausible_scale", Trust::bad},
                                                           {"nothing_fitted", Trust::bad},
                                                           {"partly_unexplained", Trust::doubtful},
                                                           {"sparse_unexplained", Trust::doubtful},
                                                           {"few_readings", Trust::doubtful},
                                                           {"shallow", Trust::doubtful},
                                                           {"undeclared_cable", Trust::doubtful},
                                                           {"cable_end", Trust::doubtful},
                                                           {"physical_optics", Trust::doubtful},
                                                           {"unsure_leaks", Trust::doubtful},
                                                           {"compressed", Trust::doubtful},
                                                           {"not_certain", Trust::doubtful},
                                                           {"line_scan", Trust::doubtful},
                                                           {"aliased", Trust::doubtful},
                                                           {"focus_ambiguous", Trust::doubtful},
                                                           {"weak_reference", Trust::doubtful},
                                                           {"no_phase", Trust::doubtful},
                                                           {"starts_disagree", Trust::doubtful},
                                                           {"one_plane", Trust::doubtful},
                                                           {"negative_loss", Trust::doubtful},
                                                           {"clipped", Trust::doubtful},
                                                           {"silent_frequency", Trust::doubtful},
                                                           {"unsure_moment", Trust::doubtful},
                                                           {"sensors_disagree", Trust::doubtful},
                                                           {"dipole_limit", Trust::doubtful},
                                                           {"coarse_azimuths", Trust::doubtful}};
    Assessment assessment;
    for (std::size_t i = 0; i < context.warnings.size(); ++i) {
        const auto found = weights.find(context.warning_codes[i]);
        if (found == weights.end()) continue;
        assessment.trust = std::max(assessment.trust, found->second);
        assessment.reasons.push_back(context.warnings[i]);
    }
    return assessment;
}

const char* name_of(Trust trust) {
    return trust == Trust::good ? "good" : trust == Trust::doubtful ? "doubtful" : "bad";
}

}  // namespace emilens
