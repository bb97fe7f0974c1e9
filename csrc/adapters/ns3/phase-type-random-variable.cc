#include "phase-type-random-variable.h"

#include <cmath>
#include <cstring>
#include <ns3/abort.h>
#include <ns3/boolean.h>
#include <ns3/double.h>
#include <ns3/rng-stream.h>
#include <ns3/string.h>

#include "phc-shared.h"

namespace ns3 {

NS_OBJECT_ENSURE_REGISTERED(PhaseTypeRandomVariable);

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
                          MakeDoubleChecker<double>())
            .AddAttribute("OwnGenerator",
                          "Take one key from the stream, and then draw on phc's faster generator.",
                          BooleanValue(false),
                          MakeBooleanAccessor(&Self::SetOwnGenerator, &Self::GetOwnGenerator),
                          MakeBooleanChecker());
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
    m_keyed.reset();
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

void PhaseTypeRandomVariable::SetOwnGenerator(bool ownGenerator) {
    m_ownGenerator = ownGenerator;
    if (!ownGenerator)
        m_keyed.reset();
}

void PhaseTypeRandomVariable::NotifyConstructionCompleted() {
    RandomVariableStream::NotifyConstructionCompleted();
    m_constructed = true;
    m_streamField = FindStreamField();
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
            m_original = m_file.empty() ? phc::detail::parse_shared(m_text, method)
                                        : phc::detail::load_shared(m_file, method);
            m_variable = *m_original;
            m_keyed.reset();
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

// After SetStream, the new stream alone must decide the values. That method cannot be overridden,
// and it may give the new stream the same number and address. Only the state shows the change.
inline uint64_t PhaseTypeRandomVariable::HashOfStream() const {
    const auto state = reinterpret_cast<const char *>(m_streamField ? *m_streamField : Peek());
    uint64_t hash = 0, word;
#pragma GCC unroll 8
    for (size_t at = 0; at + sizeof word <= sizeof(RngStream); at += sizeof word) {
        std::memcpy(&word, state + at, sizeof word);
        hash = (hash << 11 | hash >> 53) ^ word;
    }
    return hash;
}

// Peek is a call into ns-3, and with its logging takes as long as a draw on our generator. This
// finds the base class's pointer to its stream, so that HashOfStream can read it. If a release has
// no such field, the result is null.
RngStream *const *PhaseTypeRandomVariable::FindStreamField() const {
    const RngStream *stream = Peek();
    const auto base =
        reinterpret_cast<const char *>(static_cast<const RandomVariableStream *>(this));
    for (size_t at = sizeof(Object); at < sizeof(RandomVariableStream); at += sizeof stream)
        if (std::memcmp(base + at, &stream, sizeof stream) == 0)
            return reinterpret_cast<RngStream *const *>(base + at);
    return nullptr;
}

double PhaseTypeRandomVariable::GetValue() {
    const bool hasKey = m_keyed && HashOfStream() == m_streamHash;
    return m_scale * (hasKey ? m_keyed->draw(Uniform, this) : DrawOnStream());
}

double PhaseTypeRandomVariable::DrawOnStream() {
    RequireModel();
    const phc_uniform_fn uniform = IsAntithetic() ? MirroredUniform : Uniform;
    if (!m_ownGenerator && !m_variable->is_process())
        return m_variable->draw(uniform, this);
    if (m_ownGenerator) {
        NS_ABORT_MSG_IF(IsAntithetic(), "PhaseTypeRandomVariable: antithetic values need ns-3's "
                                        "uniforms; set OwnGenerator to false");
        m_keyed = std::make_unique<phc::keyed_variable>(*m_variable);
    } else if (HashOfStream() != m_streamHash) {
        m_variable->reset();
    }
    const double x = m_keyed ? m_keyed->draw(uniform, this) : m_variable->draw(uniform, this);
    m_streamHash = HashOfStream();
    return x;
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
