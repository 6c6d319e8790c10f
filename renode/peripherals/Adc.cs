// Software-triggered ADCs for the STM32F411 and the i.MX RT1062. A conversion ends at once. Both
// keep the times of their conversions, so that a test can show that no sample was late or lost.
using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;

using Antmicro.Renode.Core;
using Antmicro.Renode.Exceptions;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.CPU;

namespace Antmicro.Renode.Peripherals.Boardless
{
    public abstract class Adc : IDoubleWordPeripheral
    {
        // Holds the channel at a 12-bit value, and forgets samples that were still waiting.
        public void SetValue(int channel, uint value)
        {
            var input = InputOf(channel);
            input.Value = Checked(value, "The value");
            input.Waiting.Clear();
        }

        // Queues a file of 12-bit values, one a line. Each conversion takes the next; the last stays.
        public void FeedSamples(int channel, string path)
        {
            var input = InputOf(channel);
            if(!File.Exists(path))
            {
                throw new RecoverableException("There is no sample file " + path);
            }
            var samples = new List<uint>();
            var number = 0;
            foreach(var line in File.ReadAllLines(path))
            {
                var where = string.Format("Line {0} of {1}", ++number, path);
                var text = line.Split('#')[0].Trim();
                double sample;
                if(text.Length == 0)
                {
                    continue;
                }
                // NumPy's savetxt writes 2048 as 2.048e+03.
                if(!double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out sample))
                {
                    sample = double.NaN;
                }
                samples.Add(Checked(sample, where));
            }
            if(samples.Count == 0)
            {
                throw new RecoverableException("There are no samples in " + path);
            }
            samples.ForEach(input.Waiting.Enqueue);
        }

        public virtual void Reset()
        {
            registers.Clear();
            IRQ.Unset();
            Conversions = LongestGapMicroseconds = ShortestGapMicroseconds = UnreadResults = 0;
            resultWaiting = false;
        }

        public abstract uint ReadDoubleWord(long offset);

        public abstract void WriteDoubleWord(long offset, uint value);

        public GPIO IRQ { get; private set; }

        public ulong Conversions { get; private set; }

        // Results that the next conversion replaced before the firmware had read them.
        public ulong UnreadResults { get; private set; }

        public ulong LongestGapMicroseconds { get; private set; }

        public ulong ShortestGapMicroseconds { get; private set; }

        protected Adc(IMachine machine, int channels)
        {
            this.machine = machine;
            IRQ = new GPIO();
            inputs = new Input[channels];
            for(var channel = 0; channel < channels; channel++)
            {
                inputs[channel] = new Input();
            }
        }

        protected void Convert(uint channel, int bits)
        {
            var input = channel < inputs.Length ? inputs[channel] : new Input();
            if(input.Waiting.Count > 0)
            {
                input.Value = input.Waiting.Dequeue();
            }
            if(resultWaiting)
            {
                UnreadResults++;
            }
            result = input.Value >> (12 - bits);
            resultWaiting = true;
            NoteTime();
        }

        protected uint TakeResult()
        {
            resultWaiting = false;
            return result;
        }

        protected uint Stored(long offset)
        {
            uint value;
            registers.TryGetValue(offset, out value);
            return value;
        }

        protected readonly Dictionary<long, uint> registers = new Dictionary<long, uint>();

        private static uint Checked(double value, string what)
        {
            if(!(value >= 0 && value <= 4095 && value == Math.Floor(value)))
            {
                throw new RecoverableException(what + " is not a whole number from 0 to 4095");
            }
            return (uint)value;
        }

        private Input InputOf(int channel)
        {
            if(channel < 0 || channel >= inputs.Length)
            {
                throw new RecoverableException("This ADC has channels 0 to " + (inputs.Length - 1));
            }
            return inputs[channel];
        }

        private void NoteTime()
        {
            ICPU cpu;
            if(machine.SystemBus.TryGetCurrentCPU(out cpu))
            {
                // Without this, time stands still between the ends of Renode's quanta.
                cpu.SyncTime();
            }
            var now = (ulong)machine.ClockSource.CurrentValue.TotalMicroseconds;
            if(Conversions > 0)
            {
                var gap = now - lastConversion;
                LongestGapMicroseconds = Math.Max(LongestGapMicroseconds, gap);
                ShortestGapMicroseconds = Conversions == 1 ? gap : Math.Min(ShortestGapMicroseconds, gap);
            }
            lastConversion = now;
            Conversions++;
        }

        private uint result;
        private bool resultWaiting;
        private ulong lastConversion;
        private readonly Input[] inputs;
        private readonly IMachine machine;

        private class Input
        {
            public uint Value;
            public readonly Queue<uint> Waiting = new Queue<uint>();
        }
    }

    // The regular group, in single or scan mode. A scan moves on when its result has been read.
    [AllowedTranslations(AllowedTranslation.WordToDoubleWord)]
    public class Stm32F4Adc : Adc, IKnownSize
    {
        public Stm32F4Adc(IMachine machine) : base(machine, 19)
        {
        }

        public override void Reset()
        {
            base.Reset();
            rank = ranks = 0;
        }

        public override uint ReadDoubleWord(long offset)
        {
            if(offset != Data)
            {
                return Stored(offset);
            }
            var value = TakeResult();
            SetStatus(Stored(Status) & ~EndOfConversion);
            if(rank < ranks)
            {
                ConvertNext();
            }
            return value;
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset == Status)
            {
                SetStatus(Stored(Status) & value);
                return;
            }
            registers[offset] = offset == Control2 ? value & ~SoftwareStart : value;
            if(offset == Control2 && (value & SoftwareStart) != 0 && (value & PoweredOn) != 0)
            {
                rank = 0;
                ranks = (Stored(Control1) & Scan) == 0 ? 1 : (int)((Stored(Sequence1) >> 20) & 0xF) + 1;
                ConvertNext();
            }
            SetStatus(Stored(Status));
        }

        // The registers common to all ADCs, at 0x300, are included.
        public long Size { get { return 0x400; } }

        private void ConvertNext()
        {
            var channel = (Stored(Sequence3 - 4 * (rank / 6)) >> (5 * (rank % 6))) & 0x1F;
            rank++;
            Convert(channel, 12 - 2 * (int)((Stored(Control1) >> 24) & 3));
            SetStatus(Stored(Status) | EndOfConversion | Started);
        }

        private void SetStatus(uint status)
        {
            registers[Status] = status;
            IRQ.Set((status & EndOfConversion) != 0 && (Stored(Control1) & InterruptEnable) != 0);
        }

        private int rank, ranks;

        private const long Status = 0x00, Control1 = 0x04, Control2 = 0x08;
        private const long Sequence1 = 0x2C, Sequence3 = 0x34, Data = 0x4C;
        private const uint EndOfConversion = 1u << 1, Started = 1u << 4;
        private const uint InterruptEnable = 1u << 5, Scan = 1u << 8;
        private const uint PoweredOn = 1u << 0, SoftwareStart = 1u << 30;
    }

    // Trigger 0, the one that software starts. Calibration passes at once.
    public class ImxRtAdc : Adc, IKnownSize
    {
        public ImxRtAdc(IMachine machine) : base(machine, 16)
        {
        }

        public override uint ReadDoubleWord(long offset)
        {
            if(offset != Result0)
            {
                return Stored(offset);
            }
            SetComplete(false);
            return TakeResult();
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            switch(offset)
            {
            case Trigger0:
                registers[offset] = value;
                var starts = (value & ChannelMask) != ChannelMask;
                if(starts)
                {
                    Convert(value & ChannelMask, Math.Min(12, 8 + 2 * (int)((Stored(Configuration) >> 2) & 3)));
                }
                SetComplete(starts);
                break;
            case Control:
                registers[offset] = value & ~Calibrate;
                if((value & Calibrate) != 0)
                {
                    SetComplete(true);
                }
                break;
            case Complete:
            case Errors:
                break;
            default:
                registers[offset] = value;
                break;
            }
        }

        public long Size { get { return 0x4000; } }

        private void SetComplete(bool complete)
        {
            registers[Complete] = complete ? 1u : 0u;
            IRQ.Set(complete && (Stored(Trigger0) & InterruptEnable) != 0);
        }

        private const long Trigger0 = 0x00, Complete = 0x20, Result0 = 0x24;
        private const long Configuration = 0x44, Control = 0x48, Errors = 0x4C;
        private const uint ChannelMask = 0x1F, InterruptEnable = 1u << 7, Calibrate = 1u << 7;
    }
}
