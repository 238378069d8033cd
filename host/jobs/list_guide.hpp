#pragma once

#include <future>

#include "host/acquire/session.hpp"
#include "host/findings/certainty.hpp"

namespace emilens::jobs {

/// Ends a growing scan once its list of leaks is certain. Each list is fitted while the next batch is measured, and is
/// then tried on that batch. No fit builds on an earlier one, so a resumed scan decides as an unbroken one does.
class ListGuide final : public acquisition::Guide {
public:
    /// `on_trial` is called after each batch that does not end the scan.
    ListGuide(const acquisition::Goal& goal, const Runtime& runtime, std::function<void()> on_trial);
    ~ListGuide() override;

    void begin_batch(const Journal& journal) override;
    bool is_done(const Journal& journal) override;

    /// The list of the last trial.
    [[nodiscard]] const Findings& findings() const { return findings_; }
    /// Refits that list to all points, and warns of what it cannot show. A scan that was cut short is not refitted.
    Findings conclude(const Journal& journal, bool whole, Context& context);

private:
    struct Listed {
        findings::LeakList list;
        double seconds = 0;
    };
    [[nodiscard]] Listed fit_scan(const Scan& scan, std::optional<inverse::Model> start) const;
    void take_list(const findings::LeakList& list);

    acquisition::Goal goal_;
    Runtime runtime_;
    std::function<void()> on_trial_;
    Findings findings_;
    std::string advice_ = "Too few points were measured to try a list. Raise 'most'.";
    std::optional<inverse::Model> tried_model_;
    std::atomic<bool> abandoned_ = false;
    std::future<Listed> fitting_;
};

}  // namespace emilens::jobs
