#pragma once

#include "emilens/scan.hpp"

namespace emilens {

/// Such as "Points" and "2809". A name may come more than once, as "Needs" does.
struct Fact {
    std::string name, value;
};

/// Says what a file holds, and what imaging it would still need.
std::vector<Fact> info(const std::filesystem::path& path, const ReadOptions& options = {});

}  // namespace emilens
