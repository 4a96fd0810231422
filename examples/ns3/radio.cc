// An LTE downlink in ns-3, with fading, primary users and an energy detector, stepped over a pipe.
//
// A slot is 2 ms: a quiet millisecond for sensing, then one subframe. Each command is a line of
// numbers, one or two for each channel, and each reply is a line of JSON:
//
//   sense SAMPLES...       0 leaves a channel unsensed
//   send WATTS LEVEL...    0 watts sends nothing

#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/jakes-propagation-loss-model.h>
#include <ns3/lte-amc.h>
#include <ns3/lte-chunk-processor.h>
#include <ns3/lte-control-messages.h>
#include <ns3/lte-radio-bearer-tag.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/lte-spectrum-value-helper.h>
#include <ns3/multi-model-spectrum-channel.h>
#include <ns3/spectrum-analyzer.h>
#include <ns3/waveform-generator.h>

#include <iostream>

using namespace ns3;

constexpr int EARFCN = 100, BLOCKS = 6, RNTI = 1;
constexpr double WIDTH_HZ = BLOCKS * 180e3, NOISE_FIGURE_DB = 7;
constexpr double PATH_LOSS_DB = 127, DOPPLER_HZ = 8, REPORT_ERROR_DB = 0.3;
constexpr double PRIMARY_AT_SENSOR_DB = -5, PRIMARY_AT_USER_DB = 12; // Over the noise.
constexpr double STAYS_IDLE = 0.9, BECOMES_IDLE = 0.15;

const std::vector<int> ALL_BLOCKS = {0, 1, 2, 3, 4, 5};

Ptr<SpectrumValue> Noise()
{
    return LteSpectrumValueHelper::CreateNoisePowerSpectralDensity(EARFCN, BLOCKS, NOISE_FIGURE_DB);
}

Ptr<SpectrumValue> Signal(double watts)
{
    double dbm = 10 * std::log10(watts) + 30;
    return LteSpectrumValueHelper::CreateTxPowerSpectralDensity(EARFCN, BLOCKS, dbm, ALL_BLOCKS);
}

// The loss at which one watt arrives as strong as the noise.
double NoiseLossDb()
{
    return -10 * std::log10(Integral(*Noise()));
}

struct Level
{
    double snrDb;
    int mcs, bits;
};

// The modem's table: the lowest SNR at which ns-3's link adaptation reports each CQI.
std::vector<Level> Levels()
{
    auto amc = CreateObject<LteAmc>();
    std::vector<Level> levels;
    SpectrumValue snr(Noise()->GetSpectrumModel());
    for (int tenths = -100, last = 0; tenths < 300; ++tenths)
    {
        snr = std::pow(10, tenths / 100.0);
        int cqi = amc->CreateCqiFeedbacks(snr, BLOCKS)[0], mcs = amc->GetMcsFromCqi(cqi);
        if (cqi > last)
        {
            levels.push_back({tenths / 10.0, mcs, amc->GetDlTbSizeFromMcs(mcs, BLOCKS)});
            last = cqi;
        }
    }
    return levels;
}

// One channel, with the base station, its user, its sensor and perhaps a primary user on it.
class Carrier
{
  public:
    int deliveredBits = 0;
    bool hitPrimary = false;

    explicit Carrier(bool hasPrimary)
        : m_hasPrimary(hasPrimary)
    {
        auto air = CreateObject<MultiModelSpectrumChannel>();
        air->AddPropagationLossModel(m_loss);
        m_loss->SetDefaultLoss(300);
        m_loss->SetLoss(m_tower, m_mast, NoiseLossDb() - PRIMARY_AT_SENSOR_DB);
        m_loss->SetLoss(m_tower, m_handset, NoiseLossDb() - PRIMARY_AT_USER_DB);
        for (auto [phy, place] : {std::pair{m_station, m_mast}, std::pair{m_user, m_handset}})
        {
            phy->SetChannel(air);
            phy->SetMobility(place);
            phy->SetCellId(1);
            phy->SetHarqPhyModule(Create<LteHarqPhy>());
        }
        m_station->TraceConnectWithoutContext("TxStart", MakeCallback(&Carrier::Sending, this));

        auto sinr = Create<LteChunkProcessor>();
        sinr->AddCallback(MakeCallback(&LteSpectrumPhy::UpdateSinrPerceived, m_user));
        m_user->SetNoisePowerSpectralDensity(Noise());
        m_user->AddDataSinrChunkProcessor(sinr);
        m_user->SetLtePhyRxDataEndOkCallback(MakeCallback(&Carrier::Decoded, this));
        air->AddRx(m_user);

        m_primary->SetChannel(air);
        m_primary->SetMobility(m_tower);
        m_primary->SetTxPowerSpectralDensity(Signal(1));
        m_primary->SetPeriod(MicroSeconds(2000));
        m_primary->SetDutyCycle(0.999);

        m_sensor->SetMobility(m_mast);
        m_sensor->SetRxSpectrumModel(ConstCast<SpectrumModel>(Noise()->GetSpectrumModel()));
        m_sensor->SetAttribute("Resolution", TimeValue(MilliSeconds(1)));
        m_sensor->SetAttribute("NoisePowerSpectralDensity", DoubleValue((*Noise())[0]));
        m_sensor->TraceConnectWithoutContext("AveragePowerSpectralDensityReport",
                                             MakeCallback(&Carrier::Measured, this));
        air->AddRx(m_sensor);
        m_sensor->Start();
    }

    // The SNR at one watt as the user reports it: a little wrong, and a millisecond too early.
    double ReportedGainDb()
    {
        return NoiseLossDb() - LossDb() + REPORT_ERROR_DB * m_error->GetValue();
    }

    void BeginSlot()
    {
        deliveredBits = hitPrimary = false;
        m_busy = m_hasPrimary && m_coin->GetValue() >= (m_busy ? BECOMES_IDLE : STAYS_IDLE);
        if (m_busy)
        {
            m_primary->Start();
            Simulator::Schedule(MicroSeconds(1), &WaveformGenerator::Stop, m_primary);
        }
    }

    // The analyser gives the mean power; a detector that averages so many samples scatters about it.
    double EnergyOverNoise(int samples)
    {
        return samples ? m_scatter->GetValue(samples, m_heardOverNoise / samples) : 0;
    }

    void Send(double watts, const Level& level)
    {
        auto block = Create<Packet>(level.bits / 8);
        block->AddPacketTag(LteRadioBearerTag(RNTI, 3, 0));
        auto burst = Create<PacketBurst>();
        burst->AddPacket(block);
        m_loss->SetLoss(m_mast, m_handset, LossDb());
        m_user->AddExpectedTb(RNTI, 1, level.bits / 8, level.mcs, ALL_BLOCKS, 0, 0, 0, true);
        m_station->SetTxPowerSpectralDensity(Signal(watts));
        m_station->StartTxDataFrame(burst, {}, MicroSeconds(930));
    }

  private:
    double LossDb()
    {
        return PATH_LOSS_DB - m_fading->CalcRxPower(0, m_mast, m_handset);
    }

    void Sending(Ptr<const PacketBurst>)
    {
        hitPrimary = m_busy;
    }

    void Decoded(Ptr<Packet> block)
    {
        deliveredBits = 8 * block->GetSize();
    }

    void Measured(Ptr<const SpectrumValue> density)
    {
        m_heardOverNoise = Integral(*density) / m_noiseWatts;
    }

    bool m_hasPrimary, m_busy = false;
    double m_heardOverNoise = 1, m_noiseWatts = Integral(*Noise());
    Ptr<MobilityModel> m_mast = CreateObject<ConstantPositionMobilityModel>(),
                       m_handset = CreateObject<ConstantPositionMobilityModel>(),
                       m_tower = CreateObject<ConstantPositionMobilityModel>();
    Ptr<MatrixPropagationLossModel> m_loss = CreateObject<MatrixPropagationLossModel>();
    Ptr<JakesPropagationLossModel> m_fading = CreateObject<JakesPropagationLossModel>();
    Ptr<LteSpectrumPhy> m_station = CreateObject<LteSpectrumPhy>(),
                        m_user = CreateObject<LteSpectrumPhy>();
    Ptr<WaveformGenerator> m_primary = CreateObject<WaveformGenerator>();
    Ptr<SpectrumAnalyzer> m_sensor = CreateObject<SpectrumAnalyzer>();
    Ptr<UniformRandomVariable> m_coin = CreateObject<UniformRandomVariable>();
    Ptr<NormalRandomVariable> m_error = CreateObject<NormalRandomVariable>();
    Ptr<GammaRandomVariable> m_scatter = CreateObject<GammaRandomVariable>();
};

template <typename Items, typename Show>
void PrintList(const char* name, Items& items, Show show)
{
    const char* comma = "";
    std::cout << '"' << name << "\": [";
    for (auto& item : items)
    {
        std::cout << std::exchange(comma, ", ") << show(item);
    }
    std::cout << "], ";
}

void RunMillisecond()
{
    Simulator::Stop(MilliSeconds(1));
    Simulator::Run();
}

int main(int argc, char** argv)
{
    int sensed = 8, leased = 4, seed = 0;
    CommandLine options;
    options.AddValue("sensed", "Channels with a primary user", sensed);
    options.AddValue("leased", "Channels without one", leased);
    options.AddValue("seed", "The same seed gives the same run", seed);
    options.Parse(argc, argv);
    RngSeedManager::SetRun(seed + 1);
    Config::SetDefault("ns3::JakesProcess::DopplerFrequencyHz", DoubleValue(DOPPLER_HZ));

    std::list<Carrier> carriers; // A list, as callbacks hold their addresses.
    for (int n = 0; n < sensed + leased; ++n)
    {
        carriers.emplace_back(n < sensed);
    }
    auto levels = Levels();
    auto finish = [&] {
        PrintList("gains_db", carriers, [](auto& c) { return c.ReportedGainDb(); });
        std::cout << "\"seconds\": " << Simulator::Now().GetSeconds() << "}" << std::endl;
    };
    // The analysers' reports then fall just before each stop, rather than just after.
    Simulator::Stop(NanoSeconds(1));
    Simulator::Run();
    std::cout << "{\"width_hz\": " << WIDTH_HZ << ", \"primary_snr_db\": " << PRIMARY_AT_SENSOR_DB << ", ";
    PrintList("snr_db", levels, [](auto& level) { return level.snrDb; });
    PrintList("bits", levels, [](auto& level) { return level.bits; });
    finish();

    for (std::string command; std::cin >> command;)
    {
        std::cout << "{";
        if (command == "sense")
        {
            for (auto& carrier : carriers)
            {
                carrier.BeginSlot();
            }
            RunMillisecond();
            PrintList("energy", carriers, [](auto& carrier) {
                int samples;
                std::cin >> samples;
                return carrier.EnergyOverNoise(samples);
            });
            std::cout << "\"seconds\": " << Simulator::Now().GetSeconds() << "}" << std::endl;
            continue;
        }
        for (auto& carrier : carriers)
        {
            double watts;
            int level;
            std::cin >> watts >> level;
            if (watts > 0)
            {
                carrier.Send(watts, levels.at(level));
            }
        }
        RunMillisecond();
        PrintList("bits", carriers, [](auto& carrier) { return carrier.deliveredBits; });
        PrintList("hit", carriers, [](auto& carrier) { return carrier.hitPrimary; });
        finish();
    }
    Simulator::Destroy();
}
