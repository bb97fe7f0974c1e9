// Checks the random variable as this tree compiled it, against closed forms.
//
//     ./test.py -s phc
#include <cmath>
#include <fstream>
#include <ns3/object-factory.h>
#include <ns3/phase-type-random-variable.h>
#include <ns3/string.h>
#include <ns3/test.h>

using namespace ns3;

namespace {

constexpr int DRAWS = 40000;
// Five standard errors of a proportion, so that the tests pass in every run.
constexpr double TOLERANCE = 0.0125;

class ModelTestCase : public TestCase {
  protected:
    using TestCase::TestCase;

    // Makes variables as a helper does, from a file that holds `text`.
    ObjectFactory FactoryFor(const std::string &text) {
        std::string path = CreateTempDirFilename(GetName() + ".txt");
        std::ofstream(path) << text;
        ObjectFactory factory("ns3::PhaseTypeRandomVariable");
        factory.Set("File", StringValue(path));
        return factory;
    }
};

// The share of the variates up to x must be `probability`.
class LawTestCase : public ModelTestCase {
  public:
    LawTestCase(std::string name, std::string text, double x, double probability)
        : ModelTestCase(name), m_text(text), m_x(x), m_probability(probability) {}

  private:
    void DoRun() override {
        auto variable = FactoryFor(m_text).Create<RandomVariableStream>();
        double below = 0;
        for (int i = 0; i < DRAWS; i++)
            below += variable->GetValue() <= m_x;
        NS_TEST_ASSERT_MSG_EQ_TOL(below / DRAWS, m_probability, TOLERANCE, "The law is wrong");
    }

    std::string m_text;
    double m_x, m_probability;
};

// In this process, gaps of mean 1 and of mean 1e-12 take turns.
class PhaseTestCase : public ModelTestCase {
  public:
    PhaseTestCase() : ModelTestCase("phases") {}

  private:
    void DoRun() override {
        ObjectFactory factory = FactoryFor("version = 2\nkind = arrival_process\n"
                                           "D0\n-1 0\n0 -1e12\nD1\n0 1\n1e12 0\nend\n");
        auto first = factory.Create<RandomVariableStream>();
        auto second = factory.Create<RandomVariableStream>();
        bool wasLong = first->GetValue() > 1e-10;
        for (int i = 0; i < 100; i++) {
            second->GetValue();
            bool isLong = first->GetValue() > 1e-10;
            NS_TEST_ASSERT_MSG_NE(isLong, wasLong, "Another variable moved this one's phase");
            wasLong = isLong;
        }
        first->SetStream(7);
        second->SetStream(7);
        double expected = first->GetValue(), found = second->GetValue();
        NS_TEST_ASSERT_MSG_EQ(found, expected, "The stream alone must decide the gaps");
    }
};

class PhcTestSuite : public TestSuite {
  public:
    PhcTestSuite() : TestSuite("phc") {
        AddTestCase(new LawTestCase("erlang", "(1 0) (-1 1; 0 -1)", 1, 1 - 2 * std::exp(-1)));
        AddTestCase(
            new LawTestCase("delayed",
                            "version = 2\nkind = composite\noperation = sum\ncopies = 1 1\n"
                            "part\nkind = phase_type\nalpha = 1\nA = -1\nend\n"
                            "part\nkind = composite\noperation = fixed\ntime = 5\nend\nend\n",
                            6, 1 - std::exp(-1)));
        AddTestCase(new LawTestCase(
            "geometric", "version = 2\nkind = discrete_phase_type\nalpha = 1\nT = 0.5\nend\n", 2,
            0.75));
        AddTestCase(new PhaseTestCase);
    }
};

PhcTestSuite g_phcTestSuite;

} // namespace
