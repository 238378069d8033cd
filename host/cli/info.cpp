#include "emilens/info.hpp"
#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_info(const Invocation& run) {
    for (const Fact& fact : info(run.inputs[0], run.read<ReadOptions>()))
        fmt::print("{:<13}{}\n", fact.name + ":", spell_as_flags(fact.value));
}

}  // namespace

Command info_command() {
    return {"info",
            "Say what a file holds, and what imaging it would still need",
            "emilens info scan.csv",
            "FILE",
            1,
            1,
            "",
            flags_of<ReadOptions>(),
            run_info};
}

}  // namespace emilens::cli
