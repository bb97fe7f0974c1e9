#include "phase-type-random-variable.h"

#include <cmath>
#include <filesystem>
#include <map>
#include <mutex>
#include <ns3/abort.h>
#include <ns3/double.h>
#include <ns3/rng-stream.h>
#include <ns3/string.h>
#include <tuple>

namespace ns3 {

NS_OBJECT_ENSURE_REGISTERED(PhaseTypeRandomVariable);

namespace {

// A helper makes one variable for each application, so those with the same model share its
// tables. The original never draws, and so its copies start with no phase.
std::shared_ptr<const phc::variable> Shared(const std::string &file, const std::string &text,
                                            phc_method method) {
    namespace fs = std::filesystem;
    using Key = std::tuple<fs::path, fs::file_time_type, std::string, phc_method>;
    static std::map<Key, std::weak_ptr<const phc::variable>> known;
    static std::mutex mutex;

    std::error_code ignored; // loading the file reports it
    Key key{fs::absolute(file, ignored), fs::last_write_time(file, ignored), text, method};
    std::lock_guard<std::mutex> lock(mutex);
    auto shared = known[key].lock();
    if (!shared)
        known[key] = shared = std::make_shared<const phc::variable>(
            file.empty() ? phc::variable::parse(text, method) : phc::variable::load(file, method));
    return shared;
}

} // namespace

TypeId PhaseTypeRandomVariable::GetTypeId() {
    using Self = PhaseTypeRandomVariable;
    static TypeId id =
        TypeId("ns3::PhaseTypeRandomVariable")
            .SetParent<RandomVariableStream>()
            .SetGroupName("Phc")
            .AddConstructor<Self>()
            .AddAttribute("File", "The path of a text model file.", StringValue(""),
                          MakeStringAccessor(&Self::SetFile, &Self::GetFile), MakeStringChecker())
            .AddAttribute("Model", "In place of File: alpha and A, as in (1,0)(-2,2;0,-2).",
                          StringValue(""), MakeStringAccessor(&Self::SetModel, &Self::GetModel),
                          MakeStringChecker())
            .AddAttribute("Method", "The sampling method. Antithetic pairs need inversion.",
                          StringValue("auto"),
                          MakeStringAccessor(&Self::SetMethod, &Self::GetMethod),
                          MakeStringChecker())
            .AddAttribute("Scale", "Multiplies every variate.", DoubleValue(1),
                          MakeDoubleAccessor(&Self::SetScale, &Self::GetScale),
                          MakeDoubleChecker<double>());
    return id;
}

void PhaseTypeRandomVariable::SetFile(std::string path) {
    m_file = std::move(path);
    if (m_constructed && !m_file.empty())
        m_text.clear();
    Prepare();
}

void PhaseTypeRandomVariable::SetModel(std::string text) {
    m_text = std::move(text);
    if (m_constructed && !m_text.empty())
        m_file.clear();
    Prepare();
}

void PhaseTypeRandomVariable::SetDistribution(const phc::distribution &distribution) {
    Adopt(distribution);
}

void PhaseTypeRandomVariable::SetProcess(const phc::process &process) { Adopt(process); }

void PhaseTypeRandomVariable::Adopt(const phc::variable &variable) {
    m_file.clear();
    m_text.clear();
    m_method = phc_method_name(variable.method());
    m_original.reset();
    m_variable = variable;
    m_variable->reset();
}

void PhaseTypeRandomVariable::SetMethod(std::string name) {
    NS_ABORT_MSG_IF(m_variable && m_file.empty() && m_text.empty() && name != m_method,
                    "PhaseTypeRandomVariable: give the method to the phc::distribution instead");
    m_method = std::move(name);
    Prepare();
}

// A range in the attribute's checker would not do: ns-3 then falls back on the default, in silence.
void PhaseTypeRandomVariable::SetScale(double scale) {
    if (!(scale > 0 && std::isfinite(scale)))
        NS_FATAL_ERROR("PhaseTypeRandomVariable: Scale is " << scale
                                                            << "; it must be positive and finite");
    m_scale = scale;
}

void PhaseTypeRandomVariable::NotifyConstructionCompleted() {
    RandomVariableStream::NotifyConstructionCompleted();
    m_constructed = true;
    Prepare();
}

// Waits for all the attributes, but not for the first draw: a bad model stops the set-up.
void PhaseTypeRandomVariable::Prepare() {
    if (!m_constructed)
        return;
    if (!m_file.empty() && !m_text.empty())
        NS_FATAL_ERROR("PhaseTypeRandomVariable: both File and Model are set; give one of them");
    std::string failure;
    try {
        phc_method method = phc::method_from_name(m_method);
        if (!m_file.empty() || !m_text.empty()) {
            m_original = Shared(m_file, m_text, method);
            m_variable = *m_original;
        }
    } catch (const std::exception &error) {
        failure = error.what();
    }
    if (!failure.empty())
        NS_FATAL_ERROR("PhaseTypeRandomVariable: " << failure);
}

void PhaseTypeRandomVariable::RequireModel() const {
    if (!m_variable)
        NS_FATAL_ERROR("PhaseTypeRandomVariable: there is no model; set File or Model");
}

// SetStream replaces the stream, so it is looked up each time.
double PhaseTypeRandomVariable::Uniform(void *self) {
    return static_cast<PhaseTypeRandomVariable *>(self)->Peek()->RandU01();
}

double PhaseTypeRandomVariable::MirroredUniform(void *self) { return 1 - Uniform(self); }

double PhaseTypeRandomVariable::GetValue() {
    RequireModel();
    // After SetStream, which cannot be overridden, the new stream alone must decide the gaps.
    if (m_variable->is_process() && m_phaseStream != GetStream()) {
        m_phaseStream = GetStream();
        m_variable->reset();
    }
    return m_scale * m_variable->draw(IsAntithetic() ? MirroredUniform : Uniform, this);
}

uint32_t PhaseTypeRandomVariable::GetInteger() {
    double x = GetValue();
    return x < UINT32_MAX ? static_cast<uint32_t>(x) : UINT32_MAX;
}

double PhaseTypeRandomVariable::GetMean() const {
    RequireModel();
    return m_scale * m_variable->mean();
}

double PhaseTypeRandomVariable::GetCdf(double x) const {
    RequireModel();
    return m_variable->marginal().cdf(x / m_scale);
}

} // namespace ns3
