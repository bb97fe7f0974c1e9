// What the simulators' adapters have in common. It is no part of phc's interface.
//
// The objects of a simulation share the tables of a model, since thousands may name one file.
#ifndef PHC_SHARED_H
#define PHC_SHARED_H

#include <fstream>
#include <functional>
#include <map>
#include <mutex>
#include <sstream>
#include <sys/stat.h>
#include <tuple>

#include "phc.hpp"

namespace phc {
namespace detail {

// The object that `make` made for this text and method, if it is still in use; else a new one.
template <class T, class Make>
std::shared_ptr<const T> shared_for_text(const std::string &text, phc_method method, Make make) {
    using Key = std::tuple<std::size_t, std::size_t, phc_method>;
    static std::map<Key, std::weak_ptr<const T>> known;
    static std::mutex mutex;

    const Key key(text.size(), std::hash<std::string>()(text), method);
    std::lock_guard<std::mutex> lock(mutex);
    std::shared_ptr<const T> object = known[key].lock();
    if (!object)
        known[key] = object = std::make_shared<const T>(make());
    return object;
}

// A file is known by its contents, because a script may rewrite it within one tick of the clock.
// Any other path, such as a pipe or a missing file, is left to `make`.
template <class T, class Make>
std::shared_ptr<const T> shared_for_file(const std::string &path, phc_method method, Make make) {
    const long long max_bytes = 1 << 28;
    struct stat status;
    std::ostringstream text;
    if (stat(path.c_str(), &status) == 0 && (status.st_mode & S_IFMT) == S_IFREG &&
        status.st_size <= max_bytes && text << std::ifstream(path, std::ios::binary).rdbuf())
        return shared_for_text<T>(text.str(), method, make);
    return std::make_shared<const T>(make());
}

// Draw from a copy of these, and keep the pointer for as long as the copy.
inline std::shared_ptr<const variable> load_shared(const std::string &path, phc_method method) {
    return shared_for_file<variable>(path, method, [&] { return variable::load(path, method); });
}
inline std::shared_ptr<const variable> parse_shared(const std::string &text, phc_method method) {
    return shared_for_text<variable>(text, method, [&] { return variable::parse(text, method); });
}

inline std::shared_ptr<const workload> load_shared_workload(const std::string &path) {
    return shared_for_file<workload>(path, PHC_AUTO, [&] { return workload::load(path); });
}

inline bool is_scale(double value) { return value > 0 && value < HUGE_VAL; }

inline void require_scale(const char *name, double value) {
    if (is_scale(value))
        return;
    std::ostringstream message;
    message << name << " is " << value << "; it must be positive and finite";
    throw error(PHC_BAD_ARGUMENT, message.str());
}

// A job's size to the nearest byte, and at least 1. `unknown` stands in for a size of NaN.
inline std::int64_t whole_bytes(double size, double scale, double unknown) {
    const double bytes = std::isnan(size) ? unknown : std::round(size * scale);
    if (bytes <= INT32_MAX)
        return bytes < 1 ? 1 : static_cast<std::int64_t>(bytes);
    std::ostringstream message;
    message << "a job has " << bytes << " bytes, and the limit is " << INT32_MAX
            << "; check the unit of the sizes";
    throw error(PHC_TOO_LARGE, message.str());
}

} // namespace detail
} // namespace phc

#endif
