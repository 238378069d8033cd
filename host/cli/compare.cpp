#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_compare(const Invocation& run) {
    const Image before = read_image(run.inputs[0]);
    run.save_to(run.output(), compare(before, read_image(run.inputs[1]), run.runtime()));
}

}  // namespace

Command compare_command() {
    return {"compare",
            "Show what a fix gained, from two results of `image`",
            "emilens compare before after -o gain",
            "BEFORE_AND_AFTER",
            2,
            2,
            "The result folder",
            {},
            run_compare};
}

}  // namespace emilens::cli
