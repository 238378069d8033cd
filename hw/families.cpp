#include <algorithm>
#include <regex>

#include "hw/instruments.hpp"

namespace emilens::hw {

std::span<const FamilyFacts> families() {
    // The first match wins.
    static constexpr std::array<FamilyFacts, 13> facts{
        {{Family::infiniium, Kind::oscilloscope, "keysight-infiniium",
          R"((KEYSIGHT|AGILENT)[^,]*,([DM]S[OA]-?(X9\d{4}|[SVZ]\d|9\d)|[UME]XR).*)"},
         {Family::infiniivision, Kind::oscilloscope, "keysight-infiniivision",
          R"((KEYSIGHT|AGILENT)[^,]*,(DSO|MSO|EDU)-?X?\d.*)"},
         {Family::tektronix, Kind::oscilloscope, "tektronix", R"(TEKTRONIX,MSO[456]\d[A-Z]*)"},
         {Family::rto, Kind::oscilloscope, "rs-rto", R"(ROHDE&SCHWARZ,RT[OP].*)"},
         {Family::rtb, Kind::oscilloscope, "rs-rtb", R"(ROHDE&SCHWARZ,RTB.*)"},
         {Family::rigol_dho, Kind::oscilloscope, "rigol-dho", R"(RIGOL[^,]*,DHO.*)"},
         {Family::rigol, Kind::oscilloscope, "rigol", R"(RIGOL[^,]*,((DS|MSO)1\d+Z|MSO5).*)"},
         {Family::pna, Kind::vna, "keysight-pna", R"((KEYSIGHT|AGILENT)[^,]*,(N52|E836).*)"},
         {Family::ena, Kind::vna, "keysight-ena", R"((KEYSIGHT|AGILENT)[^,]*,E50[67].*)"},
         {Family::znb, Kind::vna, "rs-znb", R"(ROHDE&?-?SCHWARZ,Z[NV].*)"},
         {Family::copper_mountain, Kind::vna, "copper-mountain", R"((CMT|COPPERMOUNTAIN)[^,]*,.*)"},
         {Family::x_series, Kind::analyser, "keysight-x-series", R"((KEYSIGHT|AGILENT)[^,]*,(N90|E44).*)"},
         {Family::fsv, Kind::analyser, "rs-fsv", R"(ROHDE&SCHWARZ,FS[VW].*)"}}};
    return facts;
}

std::optional<Family> family_of(std::string_view identity, Kind kind) {
    const std::vector<std::string> fields = split_fields(cleaned(identity), ',');
    std::string key = fields[0] + "," + (fields.size() > 1 ? fields[1] : "");
    std::erase(key, ' ');
    std::ranges::transform(key, key.begin(), [](char c) { return static_cast<char>(std::toupper(c)); });
    for (const FamilyFacts& facts : families()) {
        if (facts.kind == kind && std::regex_match(key, std::regex(facts.identity_pattern))) return facts.family;
    }
    return std::nullopt;
}

std::pair<Family, std::string> identify(Link& link, Kind kind, std::optional<Family> named) {
    const std::string identity = cleaned(link.query("*IDN?"));
    const auto family = named ? named : family_of(identity, kind);
    if (!family) {
        std::vector<const char*> names;
        for (const FamilyFacts& facts : families()) {
            if (facts.kind == kind) names.push_back(facts.name);
        }
        throw DeviceError(fmt::format(
            "the instrument '{}' is not a known model of its kind. To drive it as a family, set 'family' to one of: {}",
            identity, fmt::join(names, ", ")));
    }
    if (family == Family::tektronix) link.use_event_queue();
    link.send("*CLS");
    return {*family, identity};
}

}  // namespace emilens::hw
