#include "tests/kernels/ptx/entries.hpp"

#include <cxxabi.h>

#include <memory>
#include <stdexcept>

namespace ptx {
namespace {

/// Its name with its template's arguments, as both compilers spell it.
std::string plain_name(const char* mangled) {
    const std::unique_ptr<char, decltype(&std::free)> readable(abi::__cxa_demangle(mangled, nullptr, nullptr, nullptr),
                                                               std::free);
    std::string name = readable ? readable.get() : mangled;
    constexpr std::string_view hidden = "(anonymous namespace)::";
    while (name.find(hidden) != std::string::npos) name.erase(name.find(hidden), hidden.size());
    name.erase(0, name.find("emilens::"));
    std::size_t end = 0;
    for (int depth = 0; end < name.size() && (depth > 0 || (name[end] != '(' && name[end] != '>')); ++end)
        depth += name[end] == '<' ? 1 : name[end] == '>' ? -1 : 0;
    return name.substr(0, end);
}

}  // namespace

#ifndef EMILENS_HAS_PTX
const std::vector<Entry> entries;
#endif

standin::TranslatedKernel kernel_named(const std::type_info& named) {
    static const auto by_name = [] {
        std::map<std::string, standin::TranslatedKernel> kernels;
        for (const Entry& entry : entries) kernels[plain_name(entry.mangled_name)] = entry.run;
        return kernels;
    }();
    const auto found = by_name.find(plain_name(named.name()));
    if (found == by_name.end()) throw std::logic_error("the PTX has no " + plain_name(named.name()));
    return found->second;
}

}  // namespace ptx
