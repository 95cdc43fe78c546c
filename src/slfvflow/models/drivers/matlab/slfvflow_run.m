function [point, values, names, rounded] = slfvflow_run(model, point, inputs, from, times)
% Simulate from an operating point at time FROM to the last of TIMES, in one call of sim.
%
% Times are counted from the model's start time.
% VALUES has a row for each time, and a column for each element of each root Outport.
% ROUNDED names the Outports with whole numbers that are too large for a double.

    request = Simulink.SimulationInput(model.name);
    for field = reshape(fieldnames(inputs), 1, [])
        name = field{1};
        if isfield(model.workspaces, name)
            value = slfvflow_like(inputs.(name), model.originals.(name), name);
            request = setVariable(request, name, value, 'Workspace', model.workspaces.(name));
        end
    end
    if ~isempty(model.ports)
        request = setExternalInput(request, signals(model, inputs, [from, times(end)]));
    end
    request = setModelParameter(request, 'StopTime', sprintf('%.17g', model.start + times(end)));
    if ~isempty(point)
        request = setInitialState(request, point);
    end
    result = sim(request);
    if ~isempty(result.ErrorMessage)
        error('slfvflow:simulation', '%s', result.ErrorMessage);
    end
    if ~strcmp(result.SimulationMetadata.ExecutionInfo.StopEvent, 'ReachedStopTime')
        error('slfvflow:stopped', 'the model asked to stop the simulation');
    end
    point = result.slfvflow_point;

    values = zeros(numel(times), 0);
    names = {};
    rounded = {};
    for k = 1:numElements(result.yout)
        signal = result.yout{k};
        name = regexprep(get_param(getBlock(signal.BlockPath, 1), 'Name'), '\s+', '_');
        data = sample(signal.Values, times, model, name);
        if (isa(data, 'int64') || isa(data, 'uint64')) && any(abs(data(:)) > cast(2^53, class(data)))
            rounded{end + 1} = name; %#ok<AGROW>
        end
        values = [values, double(data)]; %#ok<AGROW>
        names = [names, column_names(name, size(data, 2))]; %#ok<AGROW>
    end
end

function dataset = signals(model, inputs, span)
% A signal for each root Inport. It goes on past the span, since after its end an Inport gives 0.
    dataset = Simulink.SimulationData.Dataset();
    times = model.start + [unique(span), span(2) + model.period]';
    for k = 1:numel(model.ports)
        port = model.ports(k);
        value = port.value;
        if isfield(inputs, port.name)
            value = inputs.(port.name);
        end
        if iscell(value)
            data = slfvflow_like([value{[1, 2, 2]}]', port.sample, port.name);
        else
            row = reshape(slfvflow_like(numbers_in(value), port.sample, port.name), 1, []);
            data = repmat(row, numel(times), 1);
        end
        if ischar(data)
            error('slfvflow:type', 'Inport ''%s'' takes numbers, not ''%s''', port.name, value);
        end
        dataset = addElement(dataset, timeseries(data, times), port.name);
    end
end

function value = numbers_in(value)
% A vector may be given as text, such as '1 0 0.5'.
    if ischar(value) && ~any(isnan(str2double(strsplit(value))))
        value = str2double(strsplit(value));
    end
end

function data = sample(series, times, model, name)
    if series.IsTimeFirst
        data = reshape(series.Data, numel(series.Time), []);
    else
        data = reshape(series.Data, [], numel(series.Time)).';
    end
    if ~isreal(data) && any(imag(data(:)))
        error('slfvflow:complex', ...
            'Outport ''%s'' is complex; give its real and imaginary parts an Outport each', name);
    end
    ends = sample_numbers(series.Time, model);
    rows = zeros(size(times));
    for k = 1:numel(times)
        % Where a time repeats, at an event, the later sample holds.
        row = find(ends == round(times(k) / model.period), 1, 'last');
        if isempty(row)
            error('slfvflow:sample', ['Outport ''%s'' has no sample at %.9g s; ' ...
                'give it a sample time that divides the sample period'], name, times(k));
        end
        rows(k) = row;
    end
    data = real(data(rows, :));
end

function numbers = sample_numbers(times, model)
% The number of the sample that lies at each time, or NaN.
    periods = (times - model.start) / model.period;
    numbers = round(periods);
    numbers(abs(periods - numbers) > 1e-9 + 4 * eps(times) / model.period) = NaN;
end

function names = column_names(name, width)
    names = {name};
    if width > 1
        names = arrayfun(@(k) sprintf('%s[%d]', name, k), 1:width, 'UniformOutput', false);
    end
end
