#pragma once

#include "emilens/scan.hpp"
#include "host/runtime/context.hpp"

// What a scan carries from one step to the next, beside its values.
namespace emilens {

/// Keeps a warning with the scan, once.
void carry_warning(Provenance& provenance, std::string_view code, const std::string& text);
void repeat_warnings(const Provenance& provenance, Context& context);

/// That of a scan which is made of both. What either leaves in doubt stays in doubt.
Provenance joined(Provenance first, const Provenance& second);

/// Whether a component has a name such as "S21".
bool names_a_ratio(const std::vector<std::string>& components);

}  // namespace emilens
