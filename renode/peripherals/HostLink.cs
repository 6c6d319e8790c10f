// The Renode end of `--emulator renode`. It connects out to the host on loopback, so Renode opens
// no listener, and runs the machine only when asked, so every run is the same.
//
// A request is one line of words and its reply is one line of JSON:
//   attach              do nothing; the first request of any kind starts listening to the UART
//   send BASE64 BURST   queue bytes for the UART, BURST of them every 100 us
//   run MICROSECONDS    advance virtual time; reply with the UART's output and the CPU's state
//   watch ADDRESS       have `run` report "reached" once the CPU has been there
//   peek ADDRESS        reply with a word of memory
//   layers HOOK REG     log each call to HOOK, which begins the layer that register REG names
//   record              start counting blocks
//   blocks              stop counting; reply with [layer, address, instructions, next, times] rows
using System;
using System.Collections.Generic;
using System.IO;
using System.Net;
using System.Net.Sockets;
using System.Runtime.CompilerServices;
using System.Text;

using Antmicro.Renode.Core;
using Antmicro.Renode.Logging;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.CPU;
using Antmicro.Renode.Peripherals.UART;
using Antmicro.Renode.Time;

namespace Antmicro.Renode.Peripherals.Boardless
{
    public static class HostLinkCommands
    {
        public static void ServeBoardless(this TranslationCPU cpu, IUART uart, int port, string token)
        {
            using(var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp))
            {
                socket.NoDelay = true;
                socket.Connect(IPAddress.Loopback, port);
                var stream = new NetworkStream(socket);
                var reader = new StreamReader(stream, Encoding.ASCII);
                var writer = new StreamWriter(stream, Encoding.ASCII) { AutoFlush = true };
                var link = new HostLink(cpu, uart);
                try
                {
                    writer.Write("{\"token\":\"" + token + "\"}\n");
                    string request;
                    while((request = reader.ReadLine()) != null)
                    {
                        writer.Write(link.Answer(request.Split(' ')) + "\n");
                    }
                }
                catch(IOException)
                {
                    // The host has gone. Returning lets the script reach its `quit`.
                }
            }
        }

        // The same requests as Monitor commands, for the Robot Framework keywords.
        public static string AskBoardless(this TranslationCPU cpu, IUART uart, string request)
        {
            return links.GetValue(cpu, _ => new HostLink(cpu, uart)).Answer(request.Split(' '));
        }

        private static readonly ConditionalWeakTable<TranslationCPU, HostLink> links =
            new ConditionalWeakTable<TranslationCPU, HostLink>();
    }

    internal class HostLink
    {
        public HostLink(TranslationCPU cpu, IUART uart)
        {
            this.cpu = cpu;
            this.uart = uart;
            machine = cpu.GetMachine();
            recorder = new BlockRecorder(cpu);
            uart.CharReceived += output.Add;
            machine.MachineReset += _ => resets++;
            badAccessesInLoading = BadAccesses();
        }

        public string Answer(string[] words)
        {
            switch(words[0])
            {
            case "attach":
                return "{}";
            case "send":
                Send(Convert.FromBase64String(words[1]), int.Parse(words[2]));
                return "{}";
            case "run":
                return Run(ulong.Parse(words[1]));
            case "watch":
                cpu.AddHook(ulong.Parse(words[1]), (_, __) => reached = true);
                return "{}";
            case "peek":
                return "{\"word\":" + machine.SystemBus.ReadDoubleWord(ulong.Parse(words[1])) + "}";
            case "layers":
                var register = int.Parse(words[2]);
                cpu.AddHook(ulong.Parse(words[1]), (_, __) => BeginLayer((uint)cpu.GetRegister(register).RawValue));
                return "{}";
            case "record":
                recorder.Start();
                return "{}";
            case "blocks":
                return recorder.Finish();
            default:
                throw new ArgumentException("Unknown request " + words[0]);
            }
        }

        private void BeginLayer(uint layer)
        {
            // In the log, this line comes before any fault in the layer, even one that stops Renode.
            cpu.Log(LogLevel.Error, "Entering layer {0}", layer);
            recorder.BeginLayer(layer);
        }

        private void Send(byte[] bytes, int bytesAtOnce)
        {
            var idle = input.Count == 0;
            Array.ForEach(bytes, input.Enqueue);
            burst = bytesAtOnce;
            if(idle)
            {
                ScheduleDelivery();
            }
        }

        private void ScheduleDelivery()
        {
            machine.ScheduleAction(TimeInterval.FromMicroseconds(100), _ => Deliver());
        }

        private void Deliver()
        {
            for(var sent = 0; sent < burst && input.Count > 0; sent++)
            {
                uart.WriteChar(input.Dequeue());
            }
            if(input.Count > 0)
            {
                ScheduleDelivery();
            }
        }

        private string Run(ulong microseconds)
        {
            EmulationManager.Instance.CurrentEmulation.RunFor(TimeInterval.FromMicroseconds(microseconds));
            var badAccesses = BadAccesses() - badAccessesInLoading;
            if(badAccesses > 0 || cpu.IsHalted)
            {
                Logger.Flush();
            }
            var reply = string.Format(
                "{{\"output\":\"{0}\",\"instructions\":{1},\"pc\":{2},\"unsent\":{3},"
                + "\"bad_accesses\":{4},\"resets\":{5},\"halted\":{6},\"reached\":{7}}}",
                Convert.ToBase64String(output.ToArray()), cpu.ExecutedInstructions, cpu.PC.RawValue,
                input.Count, badAccesses, resets, cpu.IsHalted ? 1 : 0, reached ? 1 : 0);
            output.Clear();
            return reply;
        }

        private int BadAccesses()
        {
            var bus = (SystemBus)machine.SystemBus;
            return bus.UnexpectedReads + bus.UnexpectedWrites;
        }

        private bool reached;
        private int burst;
        private int resets;
        private readonly BlockRecorder recorder;
        private readonly int badAccessesInLoading;
        private readonly TranslationCPU cpu;
        private readonly IUART uart;
        private readonly IMachine machine;
        private readonly Queue<byte> input = new Queue<byte>();
        private readonly List<byte> output = new List<byte>();
    }
}
